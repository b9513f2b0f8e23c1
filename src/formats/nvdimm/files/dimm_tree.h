/* The dimmN/ directories: a DIMM's fields, index blocks and slots. */
#pragma once

#include "formats/nvdimm/labels/dimm.h"

void dimm_attach(struct dimm *dimm, struct fw_node *dir);
