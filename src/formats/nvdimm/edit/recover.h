/* Settling an update across DIMMs that was interrupted. update.c has the protocol. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* Does on the media what can be done there. */
int nvdimm_recover(struct nvdimm *nvdimm);
