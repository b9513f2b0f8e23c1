/*
 * Creating, reformatting and deleting namespaces. Contents come first, labels last.
 * A change to one namespace rebuilds them all.
 */
#pragma once

#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/positions.h"

int namespace_create(const struct namespace *draft, uint64_t wanted);
int namespace_reformat(struct namespace *ns, struct fw_tree *tree, enum mode mode,
		       uint32_t sector_size);
int namespace_set_sector_size(struct namespace *ns, struct fw_tree *tree, uint32_t size);
int namespace_delete(struct namespace *ns);

/* Fails unless the namespace's data is within reach, and nobody holds it. */
int check_may_change(const struct namespace *ns);
/* The DIMMs that a namespace on this one would span. Fails unless all can take a label. */
int dimms_for(struct nvdimm *nvdimm, struct dimm *dimm, bool is_block, struct set *set);
/* The namespace that these labels would make. */
struct namespace planned_namespace(struct nvdimm *nvdimm, struct fw_buf *labels, uint64_t size);
