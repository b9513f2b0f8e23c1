/* Resizing a namespace in place. Only a raw one can shrink. Sizes may be SIZE_MOST. */
#pragma once

#include "formats/nvdimm/namespaces/contents.h"

int namespace_resize(struct namespace *ns, struct fw_tree *tree, uint64_t size);
/* Grows the BTT into its namespace, and that too if the size calls for it. */
int namespace_grow_btt(struct namespace *ns, struct fw_tree *tree, uint64_t size);
