#include "formats/nvdimm/nvdimm.h"
#include "formats/rebuild/kinds.h"
#include "util/parse.h"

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

int start_dimm(struct json_object *nvdimm, struct fw_store *store)
{
	struct json_object *dimm = member_at(nvdimm, "dimm0");
	struct nvdimm_plan plan = { .area_size = QEMU_LABEL_AREA, .ways = 1 };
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
	if (!rc && (plan.ways != 1 || member_at(nvdimm, "dimm1")))
		rc = fw_fail(EINVAL, "it describes several DIMMs, and only one can be built");
	if (!rc && (!plan.capacity || plan.capacity % 4096))
		rc = fw_fail(EINVAL, "dimm0/capacity must be given, as a multiple of 4K");
	if (!rc)
		rc = read_cookie(dimm, &plan);
	if (!rc)
		rc = fw_store_resize(store, plan.capacity + plan.area_size);
	return rc < 0 ? rc : nvdimm_create(store, &plan, 0);
}

/* One that takes all that is left comes last. */
static uint64_t address_of(const struct ranked *ns, struct json_object *nvdimm)
{
	const char *slot = strstr(text_at(ns->value, "labels/0/link"), "dimm0/");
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
	/* sector_size leaves out a sector's metadata. */
	if (!rc && whole_sector && strcmp(text_at(ns->value, "btt/metadata_size"), "0") != 0)
		rc = fw_json_add(ns->value, "sector_size", json_object_get(whole_sector));
	if (!rc)
		rc = restore_some(tree, fw_buf_text(&path), ns->value, " btt raw disk labels name ",
				  false);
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
