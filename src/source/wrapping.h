/* Tells containers, compressed files and cores from raw images, by their first or last bytes. */
#pragma once

#include "store/store.h"

struct fw_wrapping {
	const char *magic;
	size_t len, offset;
	const char *what;
	enum {
		FW_WRAPS_OTHER, /* fwfs cannot open it */
		FW_WRAPS_COMPRESSED,
		FW_WRAPS_DISK,
		FW_WRAPS_MEMORY,
		FW_WRAPS_PARTS, /* it names other files, which a format joins */
	} kind;
	int variant;	    /* an enum fw_compression or fw_container */
	const char *remedy; /* for where it cannot be opened */
};

/* *out is NULL for raw bytes. */
int fw_find_wrapping(struct fw_store *store, const struct fw_wrapping **out);
