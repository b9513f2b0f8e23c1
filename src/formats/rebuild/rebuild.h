/* Building an image from what `fwfsctl dump --json` printed. */
#pragma once

#include "formats/format.h"
#include "util/json.h"

#define FW_DUMP_VERSION 1

/* Where the result goes. It is one file, without a suffix, unless it is an interleave set. */
struct fw_destination {
	/* Lends an empty, resizable store. */
	int (*add)(struct fw_destination *destination, const char *suffix, struct fw_store **out);
	uint64_t interleave; /* the stripe of a set, or FW_UNSET */
};

/* `name` is ibft, tl or nvdimm. */
int fw_rebuild(const char *name, struct json_object *dump, struct fw_destination *destination);
