/*
 * What an index block says of its label area, before the area is opened.
 * The checksum is ignored, so that a damaged area is found too.
 */
#pragma once

#include "store/store.h"

struct probed_area {
	uint64_t start, size, label_size, index_size;
};

/* Returns 1 if an index block starts at offset. */
int probe_index(struct fw_store *store, uint64_t offset, struct probed_area *seen);
/* Looks at both index blocks of an area that would start at offset. Returns 1 on finding one. */
int probe_area(struct fw_store *store, uint64_t offset, uint64_t room, struct probed_area *seen);
/* Fails if the area passes the limit, or the end of the store. */
int area_check_size(struct fw_store *store, const struct probed_area *seen);
uint64_t area_likely_size(struct fw_store *store, const struct probed_area *seen);
/* The size of the label area that starts at offset, or 0 if none does. */
int dimm_area_at(struct fw_store *store, uint64_t offset, uint64_t *size);
