/* Turning the hex dumps that tools print back into bytes. */
#pragma once

#include "util/buf.h"

/* A line like "  0010: 69 42 46 54  iBFT": an offset, groups of hex digits, perhaps text. */
struct fw_dump_line {
	uint64_t offset;
	unsigned group; /* what the offset counts: bytes, or words of 2, which are stored
			   little-endian */
	size_t len;
	uint8_t bytes[16];
};

/* False if the line is not of that form. */
bool fw_parse_dump_line(struct fw_span line, struct fw_dump_line *out);
/* Appends a line of nothing but groups of 2 or of 4 digits. False if it is anything else. */
bool fw_parse_bare_line(struct fw_span line, struct fw_buf *out);
