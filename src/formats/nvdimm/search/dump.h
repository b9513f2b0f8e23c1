/* What `ndctl read-labels` writes: the label areas of several DIMMs, one after another. */
#pragma once

#include "formats/nvdimm/labels/dimm.h"

/* Returns 1, and the first area, if label areas fill the store. */
int dump_find(struct fw_store *store, struct dimm_extent *out);
/* If the store is a dump with blank areas, changes what was found into its first. Returns 1. */
int dump_find_with_blanks(struct fw_store *store, struct dimm_extent *found);
/* Moves on to the next area. Returns 0 if there is none. */
int dump_next(struct fw_store *store, struct dimm_extent *extent);
