/* The format's entry points. All DIMMs of a root form one structure, as a set may span them. */
#include "formats/nvdimm/nvdimm.h"

#include "formats/nvdimm/check.h"
#include "formats/nvdimm/create/make.h"
#include "formats/nvdimm/edit/drafts.h"
#include "formats/nvdimm/edit/recover.h"
#include "formats/nvdimm/edit/space.h"
#include "formats/nvdimm/files/dimm_tree.h"
#include "formats/nvdimm/files/lost_tree.h"
#include "formats/nvdimm/files/namespace_tree.h"
#include "formats/nvdimm/map.h"
#include "formats/nvdimm/namespaces/assemble.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/open/opener.h"
#include "formats/nvdimm/rescue/lost.h"
#include "formats/nvdimm/search/dump.h"
#include "formats/nvdimm/search/find.h"
#include "formats/nvdimm/search/window.h"
#include "image/search.h"
#include "store/view.h"
#include "util/sysfs.h"

#include <stdlib.h>
#include <uuid.h>

static int structure_for(struct fw_source *source, struct nvdimm **out)
{
	fw_for_each_structure(structure, source->root) {
		if (structure->format == &nvdimm_format) {
			*out = (struct nvdimm *)structure;
			return 0;
		}
	}
	*out = calloc(1, sizeof(**out));
	return *out ? fw_found(source, &nvdimm_format, &(*out)->base, 0) : fw_no_memory();
}

static int add_dimm(struct fw_source *source, struct fw_store *store,
		    const struct dimm_extent *extent)
{
	struct nvdimm *nvdimm;
	int rc = structure_for(source, &nvdimm);

	if (rc < 0)
		return rc;
	if (nvdimm->dimm_count == FW_MAX_DIMMS)
		return fw_fail(E2BIG, "there are more than the limit of %d DIMMs", FW_MAX_DIMMS);

	struct dimm *dimm = &nvdimm->dimms[nvdimm->dimm_count];

	dimm->source = source;
	dimm->nvdimm = nvdimm;
	dimm->number = nvdimm->dimm_count++;
	source->owner = &nvdimm->base;
	return dimm_open(dimm, store, extent);
}

static int add_dimms(struct fw_source *source, struct fw_store *store)
{
	struct dimm_extent extent;
	int rc = dimm_find_in(source, store, &extent);

	if (rc > 0)
		rc = window_narrow(source, store, &extent);
	if (rc <= 0)
		return rc;
	do
		rc = add_dimm(source, store, &extent);
	while (!rc && extent.is_in_dump && (rc = dump_next(store, &extent)) > 0);
	return rc;
}

static bool fills(struct fw_source *source, uint64_t *end)
{
	struct dimm_extent extent = { 0 };
	bool found = dimm_find(source->store, source->image->options, false, &extent) > 0;

	*end = extent.area_offset + extent.area_size;
	return found;
}

static int probe_nvdimm(struct fw_source *source)
{
	if (source->is_partitioned)
		return 0;
	/* The label of such a namespace is elsewhere, but sysfs has its UUID. */
	if (is_forced_raw(source))
		uuid_parse(fw_device_attribute(&source->medium.status, "device/uuid").text,
			   source->uuid);

	struct fw_store *store;
	uint64_t at;
	int rc = window_start(source, &at);

	if (!rc)
		rc = fw_range_new(source->store, at, source->store->size - at, &store);
	if (rc < 0)
		return rc;
	rc = add_dimms(source, store);
	fw_store_unref(store);
	return rc;
}

/* Labels in an unusual place take a search. The core's serves, if that covers the whole source. */
static int claim(struct fw_source *source)
{
	const struct fw_options *options = source->image->options;
	bool can_wait = fw_is_all_searched(source) && !source->medium.format && !options->type &&
			options->at == FW_UNSET &&
			!fw_setting_text(&options->settings, "label_size");
	int rc = can_wait ? dimm_is_obvious(source->store) : 1;

	return rc > 0 ? probe_nvdimm(source) : rc;
}

static int try_index(struct fw_source *source, uint64_t offset, bool expected)
{
	int rc = probe_nvdimm(source);

	return rc < 0 ? rc : 1;
}

static const struct fw_magic magics[] = {
	{ INDEX_SIGNATURE, sizeof(INDEX_SIGNATURE), try_index, 1, .turn = FW_TO_CLAIM },
	{ 0 },
};

static int assemble(struct fw_structure *structure)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;
	int rc = nvdimm_read_nfit(nvdimm);

	if (rc < 0)
		return rc;
	nvdimm_find_positions(nvdimm);
	rc = nvdimm_assemble(nvdimm);
	nvdimm->is_open = true;
	return rc < 0 ? rc : nvdimm_recover(nvdimm);
}

static int fill_nvdimm(struct fw_node *dir)
{
	struct nvdimm *nvdimm = dir->owner;

	for (size_t i = 0; i < nvdimm->dimm_count; i++)
		dimm_attach(&nvdimm->dimms[i], dir);
	namespaces_attach(nvdimm, dir);
	lost_attach(nvdimm, dir);
	return 0;
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "nvdimm", "NVDIMM labels and namespaces", .kind = FW_DIR,
					   .fill = fill_nvdimm, .invent = lost_explain };
	static const struct fw_row link_row = { "btt", "The BTT of a label-less namespace",
						.kind = FW_LINK };
	struct nvdimm *nvdimm = (struct nvdimm *)structure;
	unsigned count = 0;

	fw_add_named(root, &row, "%s", name)->owner = nvdimm;
	/* Pools keep their names; the links come after them. */
	fw_for_each_structure(other, structure->source->root)
		count += other->format == &pmemblk_format;
	for_each_namespace(ns, nvdimm) {
		if (ns->label_count || !ns->contents || !ns->contents->btt)
			continue;

		struct fw_node *link = count ? fw_add_named(root, &link_row, "btt.%u", count)
					     : fw_add(root, &link_row);

		link->target = fw_node_printf(root, "%s/namespaces/%s/btt", name, ns->dir_name);
		count++;
	}
}

static int sync_nvdimm(struct fw_structure *structure)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;
	int result = lost_check_none_due(nvdimm);

	if (!result)
		result = drafts_create(nvdimm);
	for (size_t i = 0; i < nvdimm->namespace_count; i++) {
		const struct contents *contents = nvdimm->namespaces[i].contents;
		int rc = 0;

		if (contents && contents->btt)
			rc = btt_sync(contents->btt);
		else if (contents && contents->disk &&
			 (contents->raw->dirty || contents->disk->dirty))
			rc = fw_store_flush(contents->raw);
		result = rc < 0 ? rc : result;
	}
	return result;
}

static void close_nvdimm(struct fw_structure *structure)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;

	nvdimm_free_namespaces(nvdimm);
	lost_free(nvdimm->lost);
	while (nvdimm->drafts)
		draft_drop(&nvdimm->drafts->ns);
	nfit_free(&nvdimm->nfit);
	for (size_t i = 0; i < nvdimm->dimm_count; i++)
		dimm_close(&nvdimm->dimms[i]);
	free(nvdimm);
}

static int verify(struct fw_structure *structure)
{
	int rc = 0;

	for_each_dimm(dimm, (struct nvdimm *)structure)
		rc = rc < 0 ? rc : dimm_verify(dimm);
	return rc;
}

int nvdimm_for_qemu(const struct fw_source *source, struct qemu_dimm *out)
{
	const struct dimm *dimm = ((const struct nvdimm *)source->owner)->dimms;

	while (dimm->source != source)
		dimm++;
	if (!dimm->data)
		return fw_fail(EINVAL, "it is a dump of labels, without the data");
	if (dimm->member.ways > 1)
		return fw_fail(EINVAL, "it is one of an interleave set, and QEMU has none");

	int slot = qemu_slot_of(dimm->member.cookie, dimm->geometry.label_size);

	if (dimm_has_labels(dimm) && slot < 0)
		return fw_fail(EINVAL, "its labels are not for a slot of QEMU's, so Linux would "
				       "hide them; see nvdimm/dimm0/qemu_slot");
	*out = (struct qemu_dimm){ source->name, dimm->area ? dimm->area_offset : dimm->data->size,
				   dimm->bytes.len,
				   dimm->member.is_known ? (uint64_t)slot : FW_UNSET };
	return check_qemu_takes(out);
}

static void measure(const struct fw_structure *structure, struct fw_space *space)
{
	struct nvdimm *nvdimm = (struct nvdimm *)structure;

	for_each_dimm(dimm, nvdimm) {
		uint64_t size = dimm->source->store->size, free = 0;

		if (dimm->data && dimm->current >= 0)
			available_size(nvdimm, &(struct set){ 1, { dimm } }, MODE_RAW, true, &free);
		space->used += size - FW_MIN(free, size);
		space->free += free;
	}
}

static const struct fw_parameter option_rows[] = {
	{ "label_size", "BYTES",
	  "the size of the label area at the end of a DIMM image; 0 for none", FW_MAX_LABEL_AREA,
	  .claims_source = true },
	{ "labels", "FILE", "a DIMM's label area, if it is a file of its own",
	  .claims_source = true, .is_for_one_source = true },
	{ "qemu_slot", "N", "the QEMU slot that new labels are for; 0 by default", QEMU_SLOTS - 1 },
	{ "nfit", "FILE", "the ACPI NFIT that describes a set of DIMMs" },
	{ "interleave", "BYTES", "the stripe of a set of DIMMs, if there is no NFIT", FW_GIB,
	  .check = check_stripe },
	{ 0 },
};

static const struct fw_lookalike lookalikes[] = {
	{ NULL, FW_ALL_ZEROS, "if it is a new DIMM, -o label_size=128K names its label area" },
	{ 0 },
};

const struct fw_format nvdimm_format = {
	.name = "nvdimm",
	.description = "NVDIMM labels, a BTT, an fsdax or devdax info block",
	.lookalikes = lookalikes,
	.opener = &nvdimm_opener,
	.also_holds = &pmemblk_format,
	.options = option_rows,
	.makers = nvdimm_makers,
	.fills = fills,
	.explain = window_explain,
	.claim = claim,
	.magics = magics,
	.assemble = assemble,
	.attach = attach,
	.check = nvdimm_check,
	.repair = nvdimm_repair,
	.map = nvdimm_map,
	.sync = sync_nvdimm,
	.verify = verify,
	.measure = measure,
	.close = close_nvdimm,
};
