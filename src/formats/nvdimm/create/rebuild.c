#include "formats/nvdimm/create/rebuild.h"

#include "formats/nvdimm/create/new.h"
#include "util/parse.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static int read_cookie(struct json_object *dimm, struct nvdimm_plan *plan)
{
	bool has_slot =
		member_at(dimm, "qemu_slot") && strcmp(text_at(dimm, "qemu_slot"), "none") != 0;
	int rc = has_slot ? number_at(dimm, "qemu_slot", QEMU_SLOTS - 1, &plan->qemu_slot) : 0;

	if (!rc)
		rc = nvdimm_plan_set(plan, NULL);
	if (!rc)
		rc = number_at(dimm, "cookie", UINT64_MAX, &plan->cookie);
	if (!rc && has_slot && qemu_slot_of(plan->cookie, plan->label_size) != (int)plan->qemu_slot)
		rc = fw_fail(EINVAL, "dimm0: qemu_slot contradicts cookie; take out the one that "
				     "is out of date");
	return rc;
}

static struct json_object *dimm_at(struct json_object *nvdimm, uint64_t number)
{
	char name[32];

	snprintf(name, sizeof(name), "dimm%" PRIu64, number);
	return member_at(nvdimm, name);
}

/* A DIMM that is left out is like the first, at the position of its number. */
static int read_positions(struct json_object *nvdimm, struct nvdimm_plan *plan, uint64_t *positions)
{
	static const char *const shared[] = { "capacity", "label_size", "label_version", "ways",
					      "cookie" };
	uint64_t taken = 0, cookie = 0;
	int rc = number_at(nvdimm, "dimm0/cookie", UINT64_MAX, &cookie);

	plan->has_serials = true;
	for (uint64_t i = 0; !rc && i < plan->ways; i++) {
		struct json_object *dimm = dimm_at(nvdimm, i);
		uint64_t serial = 0;

		for (size_t j = 0; j < FW_COUNT(shared); j++)
			if (member_at(dimm, shared[j]) &&
			    strcmp(text_at(dimm, shared[j]),
				   text_at(dimm_at(nvdimm, 0), shared[j])) != 0)
				return fw_fail(EINVAL,
					       "dimm%" PRIu64 "/%s is not that of dimm0, and only "
					       "a set of like DIMMs can be built",
					       i, shared[j]);
		positions[i] = i;
		rc = number_at(dimm, "position", plan->ways - 1, &positions[i]);
		if (!rc)
			rc = number_at(dimm, "serial", UINT32_MAX, &serial);
		if (!rc && taken >> positions[i] & 1)
			rc = fw_fail(EINVAL,
				     "two DIMMs have position %" PRIu64
				     "; dump all DIMMs of the set",
				     positions[i]);
		if (rc < 0)
			return rc;
		taken |= UINT64_C(1) << positions[i];
		plan->serials[positions[i]] = (uint32_t)serial;
		plan->has_serials &= member_at(dimm, "serial") != NULL;
	}
	if (!rc && cookie)
		nvdimm_aim_at_cookie(plan, cookie);
	return rc;
}

static int start_set(struct fw_making *making, struct json_object *nvdimm, struct nvdimm_plan *plan)
{
	FW_AUTO_BUF(nfit);
	uint64_t positions[FW_MAX_DIMMS] = { 0 };
	char option[48];
	int rc = read_positions(nvdimm, plan, positions);

	if (!rc &&
	    fw_setting_or(&making->settings, "interleave", plan->interleave) != plan->interleave)
		rc = fw_fail(EINVAL,
			     "its cookie says that the stripe is %s; leave out --interleave",
			     FW_SIZE(plan->interleave));
	if (!rc)
		rc = nvdimm_plan_set(plan, &nfit);
	snprintf(option, sizeof(option), "interleave=%" PRIu64, plan->interleave);
	if (!rc)
		rc = fw_options_parse(&making->options, option, NULL);
	return rc < 0 ? rc : nvdimm_make_files(making, plan, positions, fw_buf_span(&nfit));
}

int start_dimm(struct fw_making *making, struct json_object *nvdimm)
{
	struct json_object *dimm = member_at(nvdimm, "dimm0");
	struct nvdimm_plan plan = { .area_size = QEMU_LABEL_AREA,
				    .ways = 1,
				    .interleave = fw_setting_or(&making->settings, "interleave",
								NVDIMM_USUAL_STRIPE) };
	int version = member_at(dimm, "label_version")
			      ? fw_parse_choice(fw_span_of(text_at(dimm, "label_version")),
						label_versions)
			      : 1;
	int rc = version < 0 ? fw_blame(version, "label_version")
			     : number_at(dimm, "capacity", MAX_DPA, &plan.capacity);

	plan.label_size = version > 0 ? LABEL_V12_SIZE : LABEL_V11_SIZE;
	if (!rc)
		rc = number_at(dimm, "label_size", FW_MAX_LABEL_AREA, &plan.area_size);
	if (!rc)
		rc = number_at(dimm, "ways", FW_MAX_DIMMS, &plan.ways);
	if (!rc && (!plan.ways || dimm_at(nvdimm, plan.ways)))
		rc = fw_fail(EINVAL, "it describes several DIMMs that are not one interleave set; "
				     "dump each by itself");
	if (!rc && (!plan.capacity || plan.capacity % 4096))
		rc = fw_fail(EINVAL, "dimm0/capacity must be given, as a multiple of 4K");
	if (!rc && plan.ways > 1)
		return start_set(making, nvdimm, &plan);
	if (!rc)
		rc = read_cookie(dimm, &plan);
	return rc < 0 ? rc : nvdimm_make_files(making, &plan, NULL, fw_span(NULL, 0));
}

/* A namespace that takes all remaining space is created last. */
static uint64_t address_of(const struct ranked *ns, struct json_object *nvdimm)
{
	const char *slot = strstr(text_at(ns->value, "labels/0/link"), "dimm");
	uint64_t address = MAX_DPA;

	if (fw_is_word(fw_span_of(text_at(ns->value, "size")), "max"))
		return UINT64_MAX;
	if (slot)
		number_at(member_at(nvdimm, slot), "dpa", MAX_DPA, &address);
	return address;
}

static int build_namespace(struct fw_image *image, const struct ranked *ns)
{
	FW_AUTO_BUF(path);
	struct json_object *whole_sector = member_at(ns->value, "btt/arena0/external_lbasize");
	struct fw_tree *tree = &image->tree;
	struct fw_node *dir;
	int rc = fw_tree_resolve(tree, "nvdimm/namespaces", 0, &dir);

	image->batching = true;
	fw_buf_printf(&path, "nvdimm/namespaces/%s", ns->name);
	if (!rc)
		rc = path.failed ? fw_no_memory() : fw_node_mkdir(dir, ns->name);
	/* Nothing else says on which DIMM of a set a block namespace lies. */
	if (!rc && !strcmp(text_at(ns->value, "type"), "block") && member_at(ns->value, "dimm")) {
		rc = fw_tree_resolve(tree, fw_buf_text(&path), 0, &dir);
		if (!rc)
			rc = fw_node_lookup(dir, "dimm", &dir);
		if (!rc)
			rc = fw_node_write(dir, fw_span_of(text_at(ns->value, "dimm")));
	}
	/* sector_size leaves out a sector's metadata. */
	if (!rc && whole_sector && strcmp(text_at(ns->value, "btt/metadata_size"), "0") != 0)
		rc = fw_json_add(ns->value, "sector_size", json_object_get(whole_sector));
	if (!rc)
		rc = restore_some(tree, fw_buf_text(&path), ns->value,
				  " btt raw disk labels name dataoff ", false);
	/* The name goes last, because it moves the directory. */
	if (!rc)
		rc = restore_some(tree, fw_buf_text(&path), ns->value, " name ", true);
	return rc < 0 ? rc : fw_image_sync(image);
}

int fill_dimm(struct fw_image *image, struct json_object *nvdimm)
{
	FW_AUTO_FREE struct ranked *namespaces = NULL;
	int rc = rank_members(member_at(nvdimm, "namespaces"), address_of, nvdimm, &namespaces);

	for (const struct ranked *ns = namespaces; !rc && ns->name; ns++)
		rc = build_namespace(image, ns);
	return rc;
}
