/*
 * Creating, resizing, reformatting and deleting namespaces. Contents come first, labels last.
 * A change to one namespace rebuilds them all.
 */
#pragma once

#include "formats/nvdimm/namespaces/contents.h"

int namespace_create(const struct namespace *draft, uint64_t wanted);
int namespace_resize(struct namespace *ns, struct fw_tree *tree, uint64_t size);
int namespace_reformat(struct namespace *ns, struct fw_tree *tree, enum mode mode,
		       uint32_t sector_size);
int namespace_set_sector_size(struct namespace *ns, struct fw_tree *tree, uint32_t size);
int namespace_delete(struct namespace *ns);
