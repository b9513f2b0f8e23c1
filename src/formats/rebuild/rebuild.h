/* Building an image from what `fwfsctl dump --json` printed. */
#pragma once

#include "formats/format.h"
#include "util/json.h"

#define FW_DUMP_VERSION 1

/* Fills an empty, resizable store. `name` is ibft, tl or nvdimm. */
int fw_rebuild(const char *name, struct json_object *dump, struct fw_store *store);
