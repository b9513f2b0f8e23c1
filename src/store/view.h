/* Stores that rearrange the bytes of other stores. Each holds references to them. */
#pragma once

#include "store/store.h"

struct fw_extent {
	struct fw_store *store;
	uint64_t offset, size;
};

int fw_range_new(struct fw_store *store, uint64_t offset, uint64_t size, struct fw_store **out);
/* The extents, one after another. */
int fw_concat_new(const struct fw_extent *extents, size_t count, struct fw_store **out);

/* How members take turns. With a pattern, line n of each round is line pattern[n] % lines of member
 * pattern[n] / lines. */
struct fw_stripe {
	uint32_t line_size;
	uint32_t lines;	   /* that each member has in a round */
	uint32_t *pattern; /* NULL for plain turns; it must outlast the store */
};

/* The extents are equally long, and hold whole rounds. */
int fw_interleave_new(const struct fw_extent *extents, size_t count, const struct fw_stripe *stripe,
		      struct fw_store **out);
/* The first `shown` bytes of every `stride`. */
int fw_strided_new(struct fw_store *store, uint32_t shown, uint32_t stride, struct fw_store **out);
