/* Bringing a namespace back from the stale labels that it left. */
#pragma once

#include "formats/nvdimm/labels/dimm.h"

/* Of an interleave set, any one DIMM's slot will do. The namespaces are rebuilt. */
int slot_undelete(struct dimm *dimm, uint32_t slot);
