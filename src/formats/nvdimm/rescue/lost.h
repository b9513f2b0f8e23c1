/* Namespaces that have no live label, found by their info blocks. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

#include <uuid.h>

struct lost {
	struct lost *next;
	struct namespace ns;
	struct label labels[FW_MAX_DIMMS]; /* that it would have */
	char uuid[UUID_STR_LEN];
	uint64_t least_size; /* as its info block has it */
	const char *doubt;
	bool is_wiped; /* only its backup info block is left */
	bool is_due;   /* a batch has raised its size, which only a label can keep */
};

/* Fails, with the reason, if the free space cannot be searched. */
int lost_check_searchable(struct nvdimm *nvdimm);
/* Fills in nvdimm->lost, unless no label has changed since the last search. */
int lost_search(struct nvdimm *nvdimm);
void lost_free(struct lost *list);
/* Growing to `size` needs -o allow_delete if it covers a lost namespace that nobody deleted. */
int lost_check_growth(const struct namespace *ns, struct fw_tree *tree, uint64_t size);
int lost_set_size(struct lost *lost, uint64_t size);
/* Without a name, it takes that of a stale label, if it has one. */
int lost_revive(struct lost *lost, const char *name);
/* Fails if a batch ends with a size that was given in vain. */
int lost_check_none_due(const struct nvdimm *nvdimm);
