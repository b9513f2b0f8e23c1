/* Turning the hex dumps that tools print back into bytes. */
#pragma once

#include "util/buf.h"

/* For a title of acpidump with no bytes below it. */
#define FW_IBFT_NOT_DUMPED                                                                         \
	"no table follows the iBFT's title: acpidump omits one signed iBFT, so copy "              \
	"/sys/firmware/acpi/tables/iBFT"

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
/*
 * Takes the next dump off *rest, as xxd, xxd -p, hexdump, hexdump -C or od -x prints it, and puts
 * its bytes in `out`, up to about `limit`. Other lines are passed over. False if there is none.
 */
bool fw_next_hex_dump(struct fw_span *rest, size_t limit, struct fw_buf *out);

/* Where a dump that may be too large for a buffer goes. */
struct fw_dump_sink {
	int (*add)(struct fw_dump_sink *sink, struct fw_span bytes, uint64_t times);
	uint64_t limit, len;
	int status;   /* the first error of `add` */
	bool has_gap; /* it ended at a line with a wrong offset, or in a repeat */
};
bool fw_decode_hex_dump(struct fw_span *rest, struct fw_dump_sink *sink);

/* Takes the next dump that is under a title such as "FACP @ 0x0", as acpidump prints it. It may be
 * empty. Adds the full lines of hex that it passes over to *strays. */
bool fw_next_titled_dump(struct fw_span *rest, struct fw_span *name, struct fw_buf *out,
			 size_t *strays);
