/* Finding the label area, by reading alone. Nothing in an image records where it is. */
#pragma once

#include "formats/nvdimm/labels/dimm.h"

/*
 * Returns 1 if the store holds a DIMM. A data size of 0 is a bare dump. If the user has said
 * that it is a DIMM, anything does for a label-less one.
 */
int dimm_find(struct fw_store *store, const struct fw_options *options, bool is_said_to_be_dimm,
	      struct dimm_extent *out);
/* The same, for a store that is known to end in an area of this size. */
int dimm_take_label_size(struct fw_store *store, uint64_t size, struct dimm_extent *out);
/* Either of them, as the source and its options call for. `store` is the source, or the end of it.
 */
int dimm_find_in(const struct fw_source *source, struct fw_store *store, struct dimm_extent *out);
/* Where the namespace at the start of the store ends, by its info block; 0 without one. */
int dimm_first_namespace_end(struct fw_store *store, uint64_t *end);
/* 1 if a few small reads show a DIMM. */
int dimm_is_obvious(struct fw_store *store);
