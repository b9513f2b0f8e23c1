/* Where the namespaces and labels lie, for `fwfsctl map`. */
#pragma once

#include "image/structure.h"

int nvdimm_map(struct fw_structure *structure, struct fw_map *map);
