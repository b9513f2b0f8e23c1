/* Settling an update across DIMMs that was interrupted. update.c has the protocol. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* Completes or undoes each such update on the DIMMs, if they can be written. */
int nvdimm_recover(struct nvdimm *nvdimm);
