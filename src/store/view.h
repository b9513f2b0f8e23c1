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
