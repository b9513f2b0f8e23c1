/* Putting back a copy of a DIMM's label area. */
#pragma once

#include "formats/nvdimm/labels/dimm.h"
#include "tree/tree.h"

/* The namespaces are rebuilt. */
int dimm_restore_area(struct dimm *dimm, struct fw_tree *tree, struct fw_span bytes);
