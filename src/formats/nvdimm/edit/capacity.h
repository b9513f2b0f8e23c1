/* Growing the file of a DIMM image. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* Moves the label area to the new end. The capacity may be SIZE_MOST, for the file as it is. */
int dimm_grow(struct dimm *dimm, uint64_t capacity);
/* For a label-less DIMM: lengthens the file, which goes on ending in its blank area, if any. */
int dimm_extend(struct dimm *dimm, uint64_t capacity);
