#include "formats/nvdimm/rescue/revive.h"

#include "formats/nvdimm/namespaces/assemble.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/extent.h"
#include "formats/nvdimm/namespaces/names.h"
#include "formats/nvdimm/namespaces/pfn.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/namespaces/update.h"
#include "util/text.h"

#define for_each_label(it, owner)                                                                  \
	for (struct label *it = (owner)->labels; it < (owner)->labels + (owner)->label_count; it++)

/* What the info blocks in a namespace's extent say. */
struct remains {
	enum claim claim; /* of the namespace's own block */
	bool is_foreign;  /* there is a block of another namespace */
	struct btt *btt;
	bool is_wiped; /* only the backup of the BTT's first info block is left */
};

int check_forced(const struct nvdimm *nvdimm)
{
	return options_of(nvdimm)->force ? 0
					 : fw_fail(EPERM, "%s; -o force goes ahead", fw_error());
}

int check_can_take_labels(struct dimm *dimm)
{
	const char *why = dimm->nvdimm->fault ? dimm->nvdimm->fault : dimm_rescue_frozen(dimm);
	int rc = 0;

	if (why)
		return fw_fail(EROFS, "dimm%u cannot take a label: %s", dimm->number, why);
	if (dimm->current >= 0)
		return 0;
	if (!dimm_lost_its_index(dimm) && !dimm->source->medium.format &&
	    !fw_setting_text(&options_of(dimm->nvdimm)->settings, "label_size"))
		return fw_fail(EINVAL,
			       "nothing records the size of dimm%u's label area; give it with -o "
			       "label_size=, which is 128K for most",
			       dimm->number);
	if (!dimm->fault && !dimm_stale_labels(dimm) &&
	    !fw_is_zero(dimm->bytes.data, dimm->bytes.len)) {
		fw_set_error("dimm%u's label area holds neither labels nor zeros, so -o label_size "
			     "may be wrong, and those bytes may be data",
			     dimm->number);
		rc = check_forced(dimm->nvdimm);
	}
	for_each_namespace(ns, dimm->nvdimm)
		if (!rc && ns->dimm == dimm)
			rc = fw_blame(check_not_busy(ns), ns->dir_name);
	return rc;
}

static int check_against_live(const struct label *label, const struct namespace *live)
{
	for_each_label(other, live)
	{
		if (label_has_uuid(other, label->bytes + LABEL_UUID))
			return fw_fail(EEXIST, "%s has that UUID, and is live", live->dir_name);
		if (labels_overlap(label, other))
			return fw_fail(EEXIST, "its space now belongs to %s", live->dir_name);
		if (other->dimm == label->dimm && !label_is_block(other) &&
		    !label_is_block(label) &&
		    label_get(other, LABEL_COOKIE) != label_get(label, LABEL_COOKIE))
			return fw_fail(EINVAL,
				       "its cookie is not that of %s, so Linux would hide one of "
				       "them; write its isetcookie to dimm%u/cookie first",
				       live->dir_name, label->dimm->number);
	}
	return 0;
}

static int check_label(const struct label *label, uint32_t label_size)
{
	struct dimm *dimm = label->dimm;
	const char *why = label_fault(label);
	int rc = check_can_take_labels(dimm);

	if (rc < 0)
		return rc;
	if (!dimm->data)
		return fw_fail(EINVAL, "dimm%u is a dump of labels, without the data",
			       dimm->number);
	if (why)
		return fw_fail(EINVAL, "its label cannot be used: %s", why);
	if (dimm->current >= 0 && dimm->geometry.label_size != label_size)
		return fw_fail(EINVAL, "the DIMMs of the set have different label versions");
	for_each_namespace(live, dimm->nvdimm)
		rc = rc < 0 ? rc : check_against_live(label, live);
	if (rc < 0 || dimm->current < 0)
		return rc;
	rc = dimm_check_change(dimm, &(struct label_change){ .add_count = 1 });
	if (rc < 0 || !dimm_has_ignored_label(dimm))
		return rc;
	fw_set_error("dimm%u has a damaged live label, which may own the same space", dimm->number);
	return check_forced(dimm->nvdimm);
}

static int find_btt(const struct namespace *ns, struct fw_store *extent, enum claim version,
		    struct remains *remains)
{
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	int copy = btt_info_read(extent, btt_offset(version), &info, block);

	if (copy <= BTT_NO_COPY || info.major != (version == CLAIM_BTT_2 ? 2 : 1))
		return FW_MIN(copy, 0);
	/* Linux takes a BTT without a parent for that of any label which calls for one. */
	if (!label_has_uuid(ns->labels, info.parent_uuid) &&
	    !(fw_is_zero(info.parent_uuid, 16) && label_claim(ns->labels) == version)) {
		remains->is_foreign |= !fw_is_zero(info.parent_uuid, 16);
		return 0;
	}

	int rc = btt_open(extent, btt_offset(version), BTT_LINUX, "it is not live", &remains->btt);

	if (rc < 0)
		return fw_blame(rc, "its BTT does not suit this label");
	remains->claim = version;
	if (copy == BTT_PRIMARY)
		return 0;
	rc = btt_is_wiped(remains->btt);
	remains->is_wiped = rc > 0;
	if (rc)
		return FW_MIN(rc, 0);
	fw_set_error("other data lies over the first info block of its BTT, and may lie over "
		     "its sectors too");
	return check_forced(ns->nvdimm);
}

static int find_remains(const struct namespace *ns, struct fw_store *extent,
			struct remains *remains)
{
	struct pfn_info pfn;
	int rc = pfn_read(extent, &pfn);

	if (rc > 0 && label_has_uuid(ns->labels, pfn.parent_uuid))
		remains->claim = pfn.devdax ? CLAIM_DEVDAX : CLAIM_FSDAX;
	else if (rc > 0)
		remains->is_foreign = true;
	if (rc > 0 && remains->claim && pfn.start + pfn.end_trunc >= extent->size)
		return fw_fail(EINVAL, "its info block puts the data outside the namespace");
	for (enum claim version = CLAIM_BTT_2; rc >= 0 && !remains->claim && version; version--)
		rc = find_btt(ns, extent, version, remains);
	return FW_MIN(rc, 0);
}

int check_describes_its_data(struct label *label)
{
	struct namespace ns = { label->dimm->nvdimm, label->dimm, label, 1,
				label_get(label, LABEL_RAWSIZE) };
	enum claim claim = label_claim(label);
	struct remains remains = { 0 };
	struct fw_store *extent;

	/* One label of several does not lead to the data. */
	if (!label->dimm->data || label_is_block(label) || label_spans_dimms(label))
		return 0;

	int rc = namespace_extent(&ns, &extent);

	if (rc < 0)
		return rc;
	rc = find_remains(&ns, extent, &remains);
	btt_close(remains.btt);
	fw_store_unref(extent);
	if (rc < 0 || claim == CLAIM_UNKNOWN)
		return rc;
	if (remains.claim ? !remains.is_wiped && (claim == remains.claim ||
						  (!claim && remains.claim != CLAIM_BTT_2))
			  : !claim && !remains.is_foreign)
		return 0;
	fw_set_error("the label in its slot %u does not suit the info blocks on the DIMM, so the "
		     "copy may be outdated, or of another DIMM",
		     label->slot);
	return check_forced(ns.nvdimm);
}

/* If the older index block has it, the latest update deleted it, and nothing has come since. */
static bool was_deleted_last(const struct label *label)
{
	struct dimm *dimm = label->dimm;
	struct label other;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++)
		if (dimm_slot_was_live(dimm, slot) && !dimm_read_label(dimm, slot, &other) &&
		    label_has_uuid(&other, label->bytes + LABEL_UUID) &&
		    label_get(&other, LABEL_DPA) == label_get(label, LABEL_DPA) &&
		    label_get(&other, LABEL_RAWSIZE) == label_get(label, LABEL_RAWSIZE))
			return true;
	return false;
}

/* A namespace that lay over an info block which is still whole came before that block. */
static bool came_before(const struct label *other, const struct label *label,
			const struct remains *remains)
{
	uint64_t start = label_get(other, LABEL_DPA), dpa = label_get(label, LABEL_DPA);

	if (remains->claim && !remains->is_wiped && start <= dpa)
		return true;
	return remains->btt &&
	       start + label_get(other, LABEL_RAWSIZE) >= dpa + label_get(label, LABEL_RAWSIZE) &&
	       !btt_is_damaged(remains->btt);
}

/* Labels have no dates, so any other stale label for the same space may be the later one. */
static int check_history(const struct label *label, const struct remains *remains)
{
	struct dimm *dimm = label->dimm;
	struct label other;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		if (!dimm_read_stale(dimm, slot, &other) || !labels_overlap(label, &other))
			continue;

		bool is_own = label_has_uuid(&other, label->bytes + LABEL_UUID);
		uint64_t size = label_get(&other, LABEL_RAWSIZE);

		if (is_own && !remains->btt && size > label_get(label, LABEL_RAWSIZE))
			fw_set_error("dimm%u/slots/%u gives it the larger extent of %s, and may be "
				     "the later label",
				     dimm->number, slot, FW_SIZE(size));
		else if (!is_own && !came_before(&other, label, remains))
			fw_set_error("the namespace in dimm%u/slots/%u had some of the same space, "
				     "and may have overwritten it",
				     dimm->number, slot);
		else
			continue;
		return check_forced(dimm->nvdimm);
	}
	return 0;
}

static int check_remains(const struct namespace *ns, const struct remains *remains,
			 uint32_t label_size)
{
	enum claim claim = label_claim(ns->labels);
	int rc = 0;

	if (!remains->claim && claim != CLAIM_NONE && claim != CLAIM_UNKNOWN)
		return fw_fail(EINVAL, "its label calls for an info block, and %s",
			       remains->is_foreign ? "the one there is another namespace's"
						   : "that has been overwritten");
	if (remains->claim == CLAIM_BTT_2 && label_size == LABEL_V11_SIZE)
		return fw_fail(EINVAL, "Linux finds no BTT 2.0 under labels of version 1.1");
	if (was_deleted_last(ns->labels))
		return 0;
	if (!remains->claim && remains->is_foreign) {
		fw_set_error("its space holds the info block of another namespace");
		rc = check_forced(ns->nvdimm);
	}
	for_each_label(label, ns) rc = rc < 0 ? rc : check_history(label, remains);
	return rc;
}

/* A lone DIMM gets its first index and its labels in one step. */
static int commit(struct namespace *ns, uint32_t label_size)
{
	struct label_change change = { ns->labels, ns->label_count };
	int rc = 0;

	if (ns->dimm->current < 0 && !namespace_is_interleaved(ns))
		return dimm_first_index(ns->dimm, label_size, &change);
	for_each_label(label, ns) if (!rc && label->dimm->current < 0) rc =
		dimm_first_index(label->dimm, label_size, &(struct label_change){ 0 });
	return rc < 0 ? rc : labels_commit(ns->nvdimm, &change);
}

static int write_back(struct namespace *ns, struct fw_store *extent, const struct remains *remains,
		      uint32_t label_size)
{
	FW_AUTO_BUF(bad);
	struct nvdimm *nvdimm = ns->nvdimm;
	int starts_blank =
		remains->claim ? 0
			       : fw_store_is_blank(extent, 0, FW_MIN(extent->size, BTT_WIPED_SIZE));
	int rc = remains->is_wiped ? btt_unwipe(remains->btt, &bad) : FW_MIN(starts_blank, 0);

	if (rc < 0)
		return rc;
	for_each_label(label, ns)
	{
		label_set_flag(label, FLAG_UPDATING, false);
		if (remains->claim && label_size == LABEL_V12_SIZE)
			memcpy(label->bytes + LABEL_ABSTRACTION_GUID, claim_guids[remains->claim],
			       16);
	}
	name_directory(ns);
	rc = commit(ns, label_size);
	nvdimm_find_positions(nvdimm);
	rc = nvdimm_reassemble(nvdimm, rc);
	if (!rc && bad.len)
		fw_notify(
			nvdimm->base.source->image,
			"%s is back, but its first 8K had been zeroed, so these sectors are marked "
			"bad: %s",
			ns->dir_name, fw_buf_text(&bad));
	if (!rc && starts_blank)
		fw_notify(nvdimm->base.source->image,
			  "%s is back as raw, and its first 8K are zeros, as ndctl "
			  "destroy-namespace leaves them; if it was fsdax or devdax, its data "
			  "starts at 2M or later",
			  ns->dir_name);
	return rc;
}

int namespace_revive(struct namespace *ns, uint32_t label_size)
{
	struct remains remains = { 0 };
	struct fw_stripe stripe;
	struct fw_store *extent;
	int rc = 0;

	for_each_label(label, ns) rc = rc < 0 ? rc : check_label(label, label_size);
	if (!rc && namespace_is_interleaved(ns) && !namespace_stripe(ns, &stripe))
		rc = fw_fail(EINVAL, "its data cannot be checked without the stripe of the set; "
				     "give -o nfit=FILE or interleave=BYTES");
	if (!rc)
		rc = namespace_extent(ns, &extent);
	if (rc < 0)
		return rc;
	rc = find_remains(ns, extent, &remains);
	if (!rc)
		rc = check_remains(ns, &remains, label_size);
	for_each_label(label, ns) rc = rc < 0 ? rc : dimm_verify(label->dimm);
	if (!rc)
		rc = write_back(ns, extent, &remains, label_size);
	btt_close(remains.btt);
	fw_store_unref(extent);
	return rc;
}
