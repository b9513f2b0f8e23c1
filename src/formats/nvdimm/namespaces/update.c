/*
 * Changing labels. On one DIMM the index makes that atomic. Across DIMMs, the
 * new labels first go in with UPDATING set, starting at position 0, whose
 * index update is the moment of the change. Then the flag is cleared, ending at
 * position 0, so that recovery can always copy from there.
 */
#include "formats/nvdimm/namespaces/update.h"

#include "formats/nvdimm/namespaces/assemble.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/names.h"

#include <stdlib.h>

/* A change, split by DIMM in the order of their positions. */
struct shares {
	size_t count;
	struct dimm *dimms[FW_MAX_DIMMS];
	struct label_change changes[FW_MAX_DIMMS];
};

static struct label_change *share_of(struct shares *shares, struct dimm *dimm)
{
	size_t i = 0;

	while (i < shares->count && shares->dimms[i] != dimm)
		i++;
	shares->dimms[i] = dimm;
	shares->count += i == shares->count;
	return &shares->changes[i];
}

/* The labels of one DIMM must be next to each other. */
static void split(const struct label_change *change, struct shares *shares)
{
	*shares = (struct shares){ 0 };
	for (size_t i = 0; i < change->add_count; i++) {
		struct label_change *share = share_of(shares, change->add[i].dimm);

		if (!share->add_count++)
			share->add = &change->add[i];
	}
	for (size_t i = 0; i < change->drop_count; i++) {
		struct label_change *share = share_of(shares, change->drop[i].dimm);

		if (!share->drop_count++)
			share->drop = &change->drop[i];
	}
}

int labels_check(const struct label_change *change)
{
	struct shares shares;
	int rc = 0;

	split(change, &shares);
	for (size_t i = 0; !rc && i < shares.count; i++)
		rc = dimm_check_change(shares.dimms[i], &shares.changes[i]);
	return rc;
}

static int commit_in_order(const struct label_change *change, bool backwards)
{
	struct shares shares;
	int rc = 0;

	split(change, &shares);
	/* All writes that can fail for want of space come before any that counts. */
	for (size_t i = 0; !rc && i < shares.count; i++)
		rc = dimm_stage(shares.dimms[i], &shares.changes[i]);
	for (size_t i = 0; !rc && i < shares.count; i++)
		rc = dimm_activate(shares.dimms[backwards ? shares.count - 1 - i : i]);
	return rc;
}

static void set_updating(struct label *labels, size_t count, bool updating)
{
	for (size_t i = 0; i < count; i++)
		label_set_flag(&labels[i], FLAG_UPDATING, updating);
}

static struct label *copy_labels(const struct label *labels, size_t count)
{
	struct label *copy = calloc(count + 1, sizeof(*copy));

	return copy ? memcpy(copy, labels, count * sizeof(*copy)) : NULL;
}

static int commit_across_dimms(const struct label_change *change)
{
	/* Before a removal, the flag tells recovery that what is left is to go too. */
	size_t count = change->add_count ? change->add_count : change->drop_count;
	FW_AUTO_FREE struct label *flagged =
		copy_labels(change->add_count ? change->add : change->drop, count);

	if (!flagged)
		return fw_no_memory();
	set_updating(flagged, count, true);
	set_updating(change->add, change->add_count, false);

	int rc = commit_in_order(
		&(struct label_change){ flagged, count, change->drop, change->drop_count }, false);

	return rc < 0 ? rc
		      : commit_in_order(&(struct label_change){ change->add, change->add_count,
								flagged, count },
					true);
}

int labels_commit(struct nvdimm *nvdimm, const struct label_change *change)
{
	struct shares shares;
	int rc = labels_check(change);

	if (rc < 0)
		return rc;
	split(change, &shares);
	if (shares.count == 1)
		return dimm_commit(shares.dimms[0], change);

	int current = shares.dimms[0]->current;

	rc = commit_across_dimms(change);
	if (rc < 0 && current != shares.dimms[0]->current)
		nvdimm->fault =
			"an update across DIMMs failed halfway; the next open will settle it";
	return rc;
}

int labels_commit_at_once(const struct label_change *change)
{
	int rc = labels_check(change);

	return rc < 0 ? rc : commit_in_order(change, true);
}

int nvdimm_reassemble(struct nvdimm *nvdimm, int rc)
{
	char cause[FW_ERROR_MAX];

	memcpy(cause, fw_error(), sizeof(cause));

	int assembled = nvdimm_assemble(nvdimm);

	return rc < 0 ? fw_fail(-rc, "%s", cause) : assembled;
}

int namespace_update(struct namespace *ns, void (*edit)(struct label *label, const void *value),
		     const void *value)
{
	if (ns->state == STATE_DRAFT) {
		edit(ns->labels, value);
		name_directory(ns);
		return 0;
	}
	if (ns->state == STATE_INCOMPLETE)
		return fw_fail(
			EROFS,
			"it is incomplete: without all of its labels, it can only be deleted");

	FW_AUTO_FREE struct label *labels = copy_labels(ns->labels, ns->label_count);

	if (!labels)
		return fw_no_memory();
	for (size_t i = 0; i < ns->label_count; i++)
		edit(&labels[i], value);
	set_updating(labels, ns->label_count, false);
	return nvdimm_reassemble(
		ns->nvdimm,
		labels_commit(ns->nvdimm, &(struct label_change){ labels, ns->label_count,
								  ns->labels, ns->label_count }));
}

static void set_name(struct label *label, const void *value)
{
	const struct fw_span *name = value;

	memset(label->bytes + LABEL_NAME, 0, LABEL_NAME_SIZE);
	memcpy(label->bytes + LABEL_NAME, name->data, name->len);
}

int namespace_rename(struct namespace *ns, struct fw_span name)
{
	int rc = check_name(name);

	if (!rc)
		rc = check_not_rolabel(ns);
	return rc < 0 ? rc : namespace_update(ns, set_name, &name);
}

static int collect_for_move(struct nvdimm *nvdimm, const struct set *set, struct fw_buf *labels)
{
	int rc = 0;

	/* With another cookie, the NFIT may give the data another place. */
	for_each_namespace(ns, nvdimm)
		if (!rc && nvdimm->nfit.count)
			rc = fw_blame(check_not_busy(ns), ns->dir_name);
	for (unsigned i = 0; i < set->ways; i++) {
		for_each_namespace(ns, nvdimm) {
			for (size_t j = 0; !rc && !namespace_is_block(ns) && j < ns->label_count;
			     j++) {
				if (ns->labels[j].dimm != set->dimms[i])
					continue;
				if (ns->fault || ns->state == STATE_INCOMPLETE ||
				    ns->label_count != set->ways)
					return fw_fail(EROFS,
						       "%s is damaged, or spans other DIMMs; "
						       "delete it first",
						       ns->dir_name);
				rc = check_not_rolabel(ns);
				fw_buf_add(labels, fw_span(&ns->labels[j], sizeof(struct label)));
			}
		}
	}
	return rc < 0 ? rc : fw_buf_status(labels);
}

int set_move(struct nvdimm *nvdimm, const struct set *set, uint64_t cookie)
{
	FW_AUTO_BUF(found);
	int rc = fw_buf_grow(&found, 0) ? collect_for_move(nvdimm, set, &found) : fw_no_memory();
	struct label *old = (struct label *)(void *)found.data;
	size_t count = found.len / sizeof(*old);
	FW_AUTO_FREE struct label *labels = rc < 0 ? NULL : copy_labels(old, count);

	if (!labels)
		return rc < 0 ? rc : fw_no_memory();
	for (size_t i = 0; i < count; i++)
		label_set(&labels[i], LABEL_COOKIE, cookie);
	if (count)
		rc = labels_commit(nvdimm, &(struct label_change){ labels, count, old, count });
	for (unsigned i = 0; !rc && i < set->ways; i++) {
		set->dimms[i]->member = (struct membership){ cookie, i, set->ways, true };
		rc = dimm_save_membership(set->dimms[i]);
	}
	if (nvdimm->nfit.count)
		nvdimm_find_positions(nvdimm);
	return nvdimm_reassemble(nvdimm, rc);
}
