#pragma once

#include "formats/btt/state.h"

/* Writes up to `count` whole sectors in place, if it may. Returns how many. */
int fresh_write(struct btt *btt, uint64_t lba, const uint8_t *data, uint32_t count);
/* Returns 1 if the sector has been written in place again, or 0 to stage it. NULL data is zeros. */
int fresh_rewrite(struct btt *btt, uint64_t lba, const uint8_t *data);
bool fresh_overlaps(const struct btt *btt, uint64_t lba, uint64_t count);
/* Before a commit's first flush: makes room for first writes around those of the batch. */
int fresh_prepare(struct btt *btt, const struct staged_sector *sorted, size_t count);
/* After that flush: writes the map entries of fresh sectors. */
int fresh_publish(struct btt *btt);
