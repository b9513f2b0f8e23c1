/* Grouping the live labels into namespaces. A damaged one gets a state, and is no failure. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* Rebuilds the namespaces from the live labels, which moves them in memory. */
int nvdimm_assemble(struct nvdimm *nvdimm);
/* Why a label does not suit its DIMM, or NULL. */
const char *label_fault(const struct label *label);
void nvdimm_free_namespaces(struct nvdimm *nvdimm);
