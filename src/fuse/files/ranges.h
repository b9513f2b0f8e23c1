/* A set of byte ranges, kept in a buffer in ascending order. Ranges that touch are joined. */
#pragma once

#include "util/buf.h"

struct range {
	uint64_t start, end;
};

int ranges_add(struct fw_buf *ranges, struct range added);
/* The first stretch of `within` that is not in the set. It is empty if there is none. */
struct range ranges_first_gap(const struct fw_buf *ranges, struct range within);
