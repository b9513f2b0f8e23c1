/* Searching a dump for tables. */
#pragma once

#include "image/format.h"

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
/* The first place from offset on that lies in no structure or partition. */
uint64_t fw_next_unclaimed(const struct fw_source *source, uint64_t offset);
/* Where the next structure after offset starts, or the source ends. */
uint64_t fw_unclaimed_end(const struct fw_source *source, uint64_t offset);

/* Reads up to `limit` bytes from fw_source_start(), as far as they are nobody's. */
int fw_source_head(struct fw_source *source, size_t limit, struct fw_buf *out);
/* What to read of a series of records, so that one which passes the limit does not seem cut. */
#define FW_PAST_TABLE (FW_MAX_TABLE + 64 * FW_KIB)
/* How far a structure at fw_source_start() can reach. */
uint64_t fw_source_room(const struct fw_source *source);
/* Decodes the source into `text` and returns 1, if it is text. */
int fw_source_text(struct fw_source *source, struct fw_buf *text);
