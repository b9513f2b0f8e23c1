/*
 * A DIMM under -o at=. Labels count from the DIMM's first byte, and nothing records where that is.
 * Labels that were found at the end of a source must not be applied to any other start.
 */
#pragma once

#include "formats/nvdimm/labels/dimm.h"

/*
 * Takes the extent that was found in `store`, which is the source from that offset on. Unless the
 * DIMM is known to start there, it leaves only the namespace that does, without labels, and freezes
 * the store if labels lay claim to it. Returns 0 if nothing is left.
 */
int window_narrow(const struct fw_source *source, struct fw_store *store,
		  struct dimm_extent *extent);
/* Where the namespace starts that the offset points to. */
int window_start(const struct fw_source *source, uint64_t *start);
/* Fails, saying what the offset may be, if the source has labels. */
int window_explain(struct fw_source *source);
