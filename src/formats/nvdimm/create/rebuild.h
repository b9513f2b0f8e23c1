/* The two steps of `fwfsctl new nvdimm --from`; see struct fw_maker. */
#pragma once

#include "image/rebuild.h"

int start_dimm(struct fw_making *making, struct json_object *nvdimm);
int fill_dimm(struct fw_image *image, struct json_object *nvdimm);
