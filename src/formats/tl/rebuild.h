/* The two steps of `fwfsctl new tl --from`; see struct fw_maker. */
#pragma once

#include "image/rebuild.h"

int start_list(struct fw_making *making, struct json_object *list);
int fill_list(struct fw_image *image, struct json_object *list);
