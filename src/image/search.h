/* Searching a dump for tables. */
#pragma once

#include "image/source.h"

#define FW_MAX_SIGNATURES 4

struct fw_scan {
	const char (*signatures)[4];
	size_t signature_count;
	unsigned alignment;
	uint64_t always_from,
		always_to; /* searched even in a source that is too large for the rest */
	/* `expected` is set at the start of the source, or where -o at= points. */
	int (*try)(struct fw_source *source, uint64_t offset, bool expected);
};

/* Whether it is small enough, or -o scan was given. */
bool fw_is_all_searched(const struct fw_source *source);
/* Tries each aligned signature that lies in no structure found so far. */
int fw_scan(struct fw_source *source, const struct fw_scan *scan);
