/* Changing labels, so that after a power cut and recovery all DIMMs have the old or the new. */
#pragma once

#include "formats/nvdimm/namespaces/positions.h"

/* The labels of a change may be of several DIMMs, sorted by position. */
int labels_check(const struct label_change *change);
int labels_commit(struct nvdimm *nvdimm, const struct label_change *change);
/* Commits without the UPDATING phase, and ends at position 0. */
int labels_commit_at_once(const struct label_change *change);
/* Rebuilds the namespaces after an update, whose result it passes on. */
int nvdimm_reassemble(struct nvdimm *nvdimm, int rc);
/* Replaces each label by what `edit` makes of it, atomically. The namespaces are rebuilt. */
int namespace_update(struct namespace *ns, void (*edit)(struct label *label, const void *value),
		     const void *value);
int namespace_rename(struct namespace *ns, struct fw_span name);
/* Gives all labels of a set another cookie. */
int set_move(struct nvdimm *nvdimm, const struct set *set, uint64_t cookie);
