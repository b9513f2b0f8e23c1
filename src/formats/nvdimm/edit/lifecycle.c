#include "formats/nvdimm/edit/lifecycle.h"

#include "formats/nvdimm/edit/reformat.h"
#include "formats/nvdimm/edit/space.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/namespaces/update.h"
#include "util/text.h"

#include <stdlib.h>

int check_may_change(const struct namespace *ns)
{
	int rc = check_not_rolabel(ns);

	if (!rc && ns->state != STATE_ACTIVE)
		rc = fw_fail(EROFS, "that needs its data, and its state is %s",
			     state_names[ns->state]);
	if (!rc && ns->contents->mode == MODE_UNKNOWN)
		rc = fw_fail(EROFS,
			     "its info block cannot be read; copy what can be read from raw, "
			     "and remove the namespace");
	return rc < 0 ? rc : check_not_busy(ns);
}

struct namespace planned_namespace(struct nvdimm *nvdimm, struct fw_buf *labels, uint64_t size)
{
	struct label *first = (struct label *)(void *)labels->data;

	return (struct namespace){ nvdimm, first->dimm, first, labels->len / sizeof(*first), size };
}

/* Which space is free is known only if every live label can be read. */
static int check_dimms(const struct set *set)
{
	for (unsigned i = 0; i < set->ways; i++) {
		struct dimm *dimm = set->dimms[i];

		if (dimm->area && dimm->current < 0 && !dimm->fault)
			return fw_fail(EROFS,
				       "dimm%u is label-less, so it is one namespace; write 1.2 to "
				       "its label_version to divide it",
				       dimm->number);
		if (dimm_frozen(dimm))
			return fw_fail(EROFS, "dimm%u cannot take a label: %s", dimm->number,
				       dimm_frozen(dimm));
		if (!dimm->data)
			return fw_fail(ENOSPC, "dimm%u is a dump of labels, without room for data",
				       dimm->number);
		if (dimm->geometry.label_size != set->dimms[0]->geometry.label_size)
			return fw_fail(EINVAL,
				       "the DIMMs of the set have different label versions");
		if (dimm_has_ignored_label(dimm))
			return fw_fail(EROFS,
				       "dimm%u has a damaged label, whose data could be anywhere; "
				       "see problems",
				       dimm->number);
	}
	return 0;
}

int dimms_for(struct nvdimm *nvdimm, struct dimm *dimm, bool is_block, struct set *set)
{
	*set = (struct set){ 1, { dimm } };

	int rc = is_block ? 0 : set_of(nvdimm, dimm, set);

	return rc < 0 ? rc : check_dimms(set);
}

static int plan_on(const struct namespace *draft, struct dimm *dimm, uint64_t *size,
		   struct fw_buf *labels)
{
	struct nvdimm *nvdimm = draft->nvdimm;
	enum mode mode = draft->contents->mode;
	struct set set;
	int rc = dimms_for(nvdimm, dimm, namespace_is_block(draft), &set);

	set.choices = draft->choices;
	set.spares_tail = *size == SIZE_MOST;
	if (!rc && *size == SIZE_MOST)
		rc = available_size(nvdimm, &set, mode, namespace_is_block(draft), size);
	if (!rc)
		rc = *size ? check_size_unit(nvdimm, &set, mode, *size)
			   : fw_fail(ENOSPC, "no space is free");
	if (!rc)
		rc = place_namespace(nvdimm, &set, mode, *size, draft->labels, labels);
	if (rc == -ENOSPC && draft->choices.has_dpa)
		return fw_blame(rc, "at its dpa, which must be free and as aligned as a size");
	return rc < 0 ? rc
		      : labels_check(&(struct label_change){ (struct label *)(void *)labels->data,
							     labels->len / sizeof(struct label) });
}

int namespace_create(const struct namespace *draft, uint64_t wanted)
{
	FW_AUTO_BUF(labels);
	struct nvdimm *nvdimm = draft->nvdimm;
	char cause[FW_ERROR_MAX];
	int first_failure = 0;

	for_each_namespace(ns, nvdimm)
		if (ns->label_count &&
		    !memcmp(ns->labels->bytes + LABEL_UUID, draft->labels->bytes + LABEL_UUID, 16))
			return fw_fail(EEXIST, "%s has that UUID already", ns->dir_name);
	for_each_dimm(dimm, nvdimm) {
		uint64_t size = wanted;

		if (draft->dimm && draft->dimm != dimm)
			continue;
		fw_buf_free(&labels);

		int rc = plan_on(draft, dimm, &size, &labels);

		if (!rc) {
			struct namespace ns = planned_namespace(nvdimm, &labels, size);

			ns.choices = draft->choices;
			return namespace_establish(&ns, draft->contents->mode,
						   draft->contents->sector_size);
		}
		if (rc == -EIO || rc == -ESTALE)
			return rc;
		if (!first_failure)
			memcpy(cause, fw_error(), sizeof(cause));
		first_failure = first_failure ? first_failure : rc;
	}
	return fw_fail(-first_failure, "%s", cause);
}

int namespace_reformat(struct namespace *ns, struct fw_tree *tree, enum mode mode,
		       uint32_t sector_size)
{
	int rc = check_may_change(ns);

	if (!rc)
		rc = fw_check_may_destroy(tree, "reformatting it");
	return rc < 0 ? rc : namespace_reestablish(ns, mode, sector_size);
}

static void set_lbasize(struct label *label, const void *value)
{
	label_set(label, LABEL_LBASIZE, *(const uint32_t *)value);
}

int namespace_set_sector_size(struct namespace *ns, struct fw_tree *tree, uint32_t size)
{
	enum mode mode = ns->contents->mode;
	int rc = check_sector_size(mode, namespace_is_block(ns), size);

	if (!rc && (mode == MODE_SECTOR || namespace_is_block(ns)))
		return namespace_reformat(ns, tree, mode, size);
	if (!rc)
		rc = check_may_change(ns);
	if (rc < 0)
		return rc;
	contents_close(ns);
	return namespace_update(ns, set_lbasize, &size);
}

int namespace_delete(struct namespace *ns)
{
	struct label_change change = { .drop = ns->labels, .drop_count = ns->label_count };
	int rc = check_not_rolabel(ns);

	if (!rc)
		rc = check_not_busy(ns);
	if (rc < 0)
		return rc;
	return nvdimm_reassemble(ns->nvdimm, ns->state == STATE_INCOMPLETE
						     ? labels_commit_at_once(&change)
						     : labels_commit(ns->nvdimm, &change));
}
