/* Grouping the live labels into namespaces. A damaged one gets a state, and is no failure. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* Rebuilds the namespaces from the live labels, which moves them in memory. */
int nvdimm_assemble(struct nvdimm *nvdimm);
void nvdimm_free_namespaces(struct nvdimm *nvdimm);
