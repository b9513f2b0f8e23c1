/* The text that lists the parts of a PMDK pool. */
#pragma once

#include "util/buf.h"
#include "util/limits.h"

#define SET_SIGNATURE "PMEMPOOLSET"

struct set_file {
	bool has_single_header;
	size_t count;
	struct set_part {
		uint64_t size;
		struct fw_span path; /* in the text */
	} parts[FW_MAX_PARTS];
};

int set_file_parse(struct fw_span text, struct set_file *out);
