/*
 * A copy over a valid index could tear. So there, the live labels are exchanged for the saved
 * ones in one ordinary update, which leaves other bytes than the copy has.
 */
#include "formats/nvdimm/rescue/saved_area.h"

#include "formats/nvdimm/namespaces/assemble.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/update.h"
#include "formats/nvdimm/rescue/revive.h"

#include <stdlib.h>

struct labels {
	struct label *all;
	size_t count;
};

static bool says_the_same(struct label a, const struct label *b)
{
	label_set(&a, LABEL_SLOT, label_get(b, LABEL_SLOT));
	return !memcmp(a.bytes, b->bytes, FW_OFFSET(LABEL_CHECKSUM));
}

static int check_pair(const struct label *a, const struct label *b)
{
	if (labels_overlap(a, b))
		return fw_fail(EINVAL, "the labels in its slots %u and %u overlap", b->slot,
			       a->slot);
	if (!label_is_block(a) && label_has_uuid(a, b->bytes + LABEL_UUID))
		return fw_fail(EINVAL, "the labels in its slots %u and %u have one UUID", b->slot,
			       a->slot);
	return 0;
}

/* One DIMM's area is put back at a time, so it must suit what the rest of its set has. */
static int check_suits_set(const struct dimm *dimm, const struct label *saved)
{
	const struct nvdimm *nvdimm = dimm->nvdimm;

	for (const struct label *live = nvdimm->labels; live < nvdimm->labels + nvdimm->label_count;
	     live++)
		if (live->dimm != dimm && label_spans_dimms(saved) &&
		    label_has_uuid(live, saved->bytes + LABEL_UUID) &&
		    (label_get(live, LABEL_POSITION) == label_get(saved, LABEL_POSITION) ||
		     label_get(live, LABEL_RAWSIZE) != label_get(saved, LABEL_RAWSIZE) ||
		     label_get(live, LABEL_COOKIE) != label_get(saved, LABEL_COOKIE)))
			return fw_fail(EINVAL,
				       "the label in its slot %u does not suit the one on dimm%u: "
				       "the copy is of another DIMM of the set, or is outdated",
				       saved->slot, live->dimm->number);
	return 0;
}

static int read_saved_labels(const struct dimm *dimm, struct dimm *saved, struct labels *labels)
{
	int rc = 0;

	for (uint32_t slot = 0; !rc && slot < saved->geometry.slots; slot++) {
		if (!dimm_slot_is_live(saved, slot))
			continue;

		struct label *label = &labels->all[labels->count++];
		const char *why = dimm_read_label(saved, slot, label);

		if (why || (why = label_fault(label)))
			return fw_fail(EINVAL, "the label in its slot %u cannot be used: %s", slot,
				       why);
		rc = check_suits_set(dimm, label);
		for (const struct label *other = labels->all; !rc && other < label; other++)
			rc = check_pair(label, other);
	}
	return rc;
}

static int check_index(const struct dimm *dimm, const struct dimm *saved)
{
	if (saved->current < 0)
		return fw_fail(EINVAL, "it has no valid index block (index0: %s; index1: %s)",
			       saved->index_faults[0], saved->index_faults[1]);
	if (saved->foreign)
		return fw_fail(EINVAL, "%s", saved->fault);
	if (dimm->current >= 0 && dimm->geometry.label_size != saved->geometry.label_size)
		return fw_fail(EINVAL, "its labels are of version %s, and the DIMM's are not",
			       label_versions[saved->geometry.label_size == LABEL_V12_SIZE]);
	if (!saved->fault)
		return 0;
	fw_set_error("its newer index block is damaged, so it lacks its latest update");
	return check_forced(dimm->nvdimm);
}

/* Takes the labels that are live already out of `add`, and lists the other live ones in `drop`. */
static void compare(struct dimm *dimm, struct labels *add, struct labels *drop)
{
	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		if (!dimm_slot_is_live(dimm, slot))
			continue;

		struct label *live = &drop->all[drop->count];
		size_t same = dimm_read_label(dimm, slot, live) ? add->count : 0;

		while (same < add->count && !says_the_same(add->all[same], live))
			same++;
		if (same < add->count)
			add->all[same] = add->all[--add->count];
		else
			drop->count++;
	}
}

static bool loses_a_label(const struct namespace *ns, const struct labels *drop)
{
	for (size_t i = 0; i < ns->label_count; i++)
		for (size_t j = 0; j < drop->count; j++)
			if (ns->labels[i].dimm == drop->all[j].dimm &&
			    ns->labels[i].slot == drop->all[j].slot)
				return true;
	return false;
}

static int check_may_drop(struct dimm *dimm, struct fw_tree *tree, const struct labels *drop)
{
	for_each_namespace(ns, dimm->nvdimm) {
		if (!loses_a_label(ns, drop))
			continue;
		if (namespace_is_interleaved(ns) && !ns->fault)
			return fw_fail(EINVAL,
				       "it would change only one DIMM's label of %s, which spans a "
				       "set; remove that namespace first",
				       ns->dir_name);

		int rc = check_not_rolabel(ns);

		if (!rc)
			rc = fw_blame(check_not_busy(ns), ns->dir_name);
		if (rc < 0)
			return rc;
	}
	return drop->count ? fw_check_may_destroy(tree, "dropping or changing a live label") : 0;
}

static int put_back(struct dimm *dimm, struct fw_tree *tree, struct dimm *saved, struct labels *add,
		    struct labels *drop)
{
	int rc = read_saved_labels(dimm, saved, add);

	if (rc < 0)
		return rc;
	compare(dimm, add, drop);
	rc = check_may_drop(dimm, tree, drop);
	for (size_t i = 0; !rc && i < add->count; i++) {
		add->all[i].dimm = dimm;
		rc = check_describes_its_data(&add->all[i]);
	}
	if (rc < 0 || (dimm->current >= 0 && !add->count && !drop->count))
		return rc;
	for_each_namespace(ns, dimm->nvdimm) {
		if (!loses_a_label(ns, drop))
			continue;
		if (!rc && ns->contents->btt)
			rc = btt_sync(ns->contents->btt);
		if (!rc)
			contents_close(ns);
	}
	if (!rc)
		rc = dimm->current < 0
			     ? dimm_write_area(dimm, fw_buf_span(&saved->bytes))
			     : dimm_commit(dimm, &(struct label_change){ add->all, add->count,
									 drop->all, drop->count });
	nvdimm_find_positions(dimm->nvdimm);
	return nvdimm_reassemble(dimm->nvdimm, rc);
}

int dimm_restore_area(struct dimm *dimm, struct fw_tree *tree, struct fw_span bytes)
{
	struct dimm saved = { .data = dimm->data, .first_dpa = dimm->first_dpa };
	int rc = check_can_take_labels(dimm);

	if (rc < 0)
		return rc;
	if (bytes.len != dimm->bytes.len)
		return fw_fail(EINVAL, "it has %zu bytes, and the label area has %zu", bytes.len,
			       dimm->bytes.len);
	rc = dimm_parse_area(&saved, bytes);
	if (!rc)
		rc = check_index(dimm, &saved);

	FW_AUTO_FREE struct label *add = calloc(saved.geometry.slots + 1, sizeof(*add));
	FW_AUTO_FREE struct label *drop = calloc(dimm->geometry.slots + 1, sizeof(*drop));

	if (!rc)
		rc = add && drop ? put_back(dimm, tree, &saved, &(struct labels){ add },
					    &(struct labels){ drop })
				 : fw_no_memory();
	fw_buf_free(&saved.bytes);
	return rc;
}
