#pragma once

#include "formats/btt/state.h"

/* The entries from lba to the end of its page, after recovery. Valid until the next call. */
int map_entries(struct btt *btt, const struct arena *arena, uint32_t lba, uint8_t **entries,
		uint32_t *count);
int map_get(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t *entry);
/* Whether one write can cover both entries: their pages adjoin on the medium and in memory. */
bool map_continues(const struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t next);
/* Gives up to *count entries these flags, in memory alone. */
int map_set_flags(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t *count,
		  uint32_t flags);
/* Writes out entries that were changed through map_entries(), and lie together in memory. */
int map_write(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t count);
/* Stores one entry. */
int map_put(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t entry);
/* Has the page of lba read again from the medium. */
void map_forget(struct btt *btt, const struct arena *arena, uint32_t lba);
/* How many entries from lba on are known never to have been written. */
int map_unwritten_run(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t *count);
/* Sets the zero flag on up to *count sectors. An entry changes at once, so no flog is needed. */
int flag_as_zero(struct btt *btt, uint64_t lba, uint64_t *count);
