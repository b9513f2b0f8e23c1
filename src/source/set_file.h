/* The text that lists the parts of a PMDK pool. */
#pragma once

#include "util/buf.h"
#include "util/limits.h"

#define FW_SET_SIGNATURE "PMEMPOOLSET"

struct fw_set_file {
	bool has_single_header;
	size_t count;
	struct fw_set_part {
		uint64_t size;
		struct fw_span path; /* in the text */
	} parts[FW_MAX_PARTS];
};

int fw_parse_set_file(struct fw_span text, struct fw_set_file *out);
