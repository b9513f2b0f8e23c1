/* Growing a BTT in place. Sizes count from the start of its namespace or file. */
#pragma once

#include "formats/btt/open.h"
#include "image/check.h"
#include "tree/tree.h"

/* Whether it is that of a pool which was never written, and needs only the longer file. */
bool btt_is_unwritten(const struct btt *btt);
/* Where the last backup info block ends. */
uint64_t btt_reach(const struct btt *btt);
/* Whether the BTT could be laid out again for this size, and would gain by it. */
bool btt_can_grow(const struct btt *btt, uint64_t size);
/* Warns of a BTT that is shorter than its room, as an interrupted growth leaves it. */
void btt_note_room(const struct btt *btt, const char *place, struct fw_check *check);

/*
 * The steps, in this order; each ends in a flush. After the first, the holder claims the room,
 * and passes it as `medium`. `btt` goes on describing the old layout, so it must be opened again.
 */
int btt_growth_begin(struct btt *btt, uint64_t size);
int btt_growth_prepare(const struct btt *btt, struct fw_store *medium);
int btt_growth_switch(const struct btt *btt, struct fw_store *medium);
int btt_growth_finish(const struct btt *btt, struct fw_store *medium);

/* Says who claims the room when btt/size is written. `resize` gets the btt/ directory. */
void btt_set_resizer(struct btt *btt, int (*resize)(struct fw_node *dir, uint64_t size));
/* The two sides of btt/size. */
uint64_t btt_size_of(const struct fw_node *node);
int btt_store_size(struct fw_node *node, struct fw_span text);
