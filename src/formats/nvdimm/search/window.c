#include "formats/nvdimm/search/window.h"

#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/search/find.h"
#include "store/view.h"

#define BOOT_SIGNATURE_OFFSET 510

/* Returns 1 if the namespace at `start` has a first info block, and gives the UUID that it names.
 */
static int read_parent(struct fw_store *store, uint64_t start, uint8_t parent[16])
{
	uint8_t block[BTT_INFO_SIZE];
	struct fw_store *rest;
	struct btt_info info;
	struct pfn_info pfn;

	if (start >= store->size)
		return 0;

	int rc = fw_range_new(store, start, store->size - start, &rest);

	if (rc < 0)
		return rc;
	rc = pfn_read(rest, &pfn);
	if (rc > 0)
		memcpy(parent, pfn.parent_uuid, 16);
	for (enum claim version = CLAIM_BTT_1; !rc && version <= CLAIM_BTT_2; version++) {
		int copy = btt_info_read(rest, btt_offset(version), &info, block);

		rc = copy < 0 ? copy
			      : copy == BTT_PRIMARY &&
					info.major == (version == CLAIM_BTT_2 ? 2 : 1);
		if (rc > 0)
			memcpy(parent, info.parent_uuid, 16);
	}
	fw_store_unref(rest);
	return rc;
}

/* Returns 1 if a live label leads to an info block that names it, which proves where the DIMM
 * starts. */
static int labels_fit(struct dimm *dimm)
{
	for (uint32_t slot = 0; dimm_has_labels(dimm) && slot < dimm->geometry.slots; slot++) {
		struct label label;
		uint8_t parent[16];

		if (!dimm_slot_is_live(dimm, slot) || dimm_read_label(dimm, slot, &label))
			continue;

		int rc = read_parent(dimm->data, label_get(&label, LABEL_DPA), parent);

		if (rc < 0 || (rc && !memcmp(parent, label.bytes + LABEL_UUID, 16)))
			return rc;
	}
	return 0;
}

enum labels {
	LABELS_NONE,
	LABELS_UNPROVEN,
	LABELS_FIT,
};

static int judge_labels(struct fw_store *store, const struct dimm_extent *extent)
{
	struct dimm dimm = { 0 };
	int rc = dimm_open(&dimm, store, extent);

	if (!rc && (dimm.current >= 0 || dimm_lost_its_index(&dimm))) {
		/* A bare dump has no data to misplace. */
		rc = dimm.data ? labels_fit(&dimm) : 1;
		if (rc >= 0)
			rc = rc ? LABELS_FIT : LABELS_UNPROVEN;
	}
	dimm_close(&dimm);
	return rc;
}

static int judge_whole_source(const struct fw_source *source)
{
	struct dimm_extent extent;
	int rc = dimm_find_in(source, source->store, &extent);

	return rc > 0 ? judge_labels(source->store, &extent) : rc;
}

/* At offset 0, only a partition table raises a doubt: its last partition may be the DIMM. */
static int may_start_elsewhere(const struct fw_source *source)
{
	uint64_t at = source->image->options->at;
	uint8_t signature[2];

	if (at || source->store->size < BOOT_SIGNATURE_OFFSET + sizeof(signature))
		return at && at != FW_UNSET;

	int rc = fw_store_read(source->store, BOOT_SIGNATURE_OFFSET, signature, sizeof(signature));

	return rc < 0 ? rc : !memcmp(signature, "\x55\xaa", sizeof(signature));
}

int window_narrow(const struct fw_source *source, struct fw_store *store,
		  struct dimm_extent *extent)
{
	uint8_t parent[16];
	uint64_t end;
	int rc = may_start_elsewhere(source);

	if (rc <= 0)
		return rc < 0 ? rc : 1;

	int labels = judge_labels(store, extent);

	if (labels == LABELS_FIT)
		return 1;
	if (labels == LABELS_NONE)
		labels = judge_whole_source(source);
	rc = labels < 0 ? labels : dimm_first_namespace_end(store, &end);
	if (!rc && labels != LABELS_NONE) {
		rc = read_parent(store, 0, parent);
		if (rc <= 0)
			return rc;
		store->frozen = "-o at= shows a part of a DIMM whose labels may give those bytes "
				"to a namespace; copy the disk out, or leave out at=";
		extent->data_size = fw_round_down(store->size, DIMM_PAGE);
	}
	if (rc < 0)
		return rc;
	/* What follows the namespace is somebody else's. */
	*extent = (struct dimm_extent){ end ? FW_MIN(end, extent->data_size) : extent->data_size };
	return extent->data_size > 0;
}

/* A BTT 1.1 is a page into its namespace, and a search for its signature gives that page. */
int window_start(const struct fw_source *source, uint64_t *start)
{
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;

	*start = fw_source_start(source);

	int copy = *start < DIMM_PAGE ? BTT_NO_COPY
				      : btt_info_read(source->store, *start, &info, block);

	if (copy == BTT_PRIMARY && info.major == 1)
		*start -= DIMM_PAGE;
	return FW_MIN(copy, 0);
}

int window_explain(struct fw_source *source)
{
	int rc = may_start_elsewhere(source);

	if (rc > 0)
		rc = judge_whole_source(source);
	if (rc <= 0)
		return rc;
	return fw_fail(EMEDIUMTYPE,
		       "it ends in the labels of a DIMM, and no BTT, fsdax or devdax namespace "
		       "starts at that offset; leave out -o at= to see its namespaces");
}
