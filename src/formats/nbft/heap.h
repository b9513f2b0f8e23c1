/*
 * A copy of a table while it is edited. It grows as needed, and is compacted at the end if it must
 * be. A failure is remembered: later calls do nothing, and edit_finish() reports it.
 */
#pragma once

#include "formats/nbft/layout.h"
#include "tree/tree.h"

struct edit {
	struct fw_buf bytes;
	uint8_t spare[CONTROL_END]; /* what edit_bytes() gives after a failure */
};

static inline struct fw_span edited(const struct edit *edit)
{
	return fw_buf_span(&edit->bytes);
}

/* Good until the next call that can move something. */
uint8_t *edit_bytes(struct edit *edit, struct place place);
/* Opens a gap of zeros, or with a negative length closes one. Whatever follows moves. */
void edit_shift(struct edit *edit, size_t at, int64_t len, bool grows_heap);
/* Whether a range is unused, and outside the heap. */
bool edit_is_free(struct edit *edit, size_t at, size_t len);
/* Returns the offset of `len` free bytes in the heap, at `wish` if they are free there. */
size_t edit_allocate(struct edit *edit, size_t len, size_t wish);
/* Points a ref of `owner` at a new object, or with none clears it. What it leaves is zeroed. */
void edit_set_object(struct edit *edit, struct place owner, size_t ref, struct fw_span object);
bool edit_is_shared(struct edit *edit, struct place owner, size_t ref);
/* Zeroes what the refs of `before` owned in the heap and no ref owns now. Nothing may have moved.
 */
void edit_release(struct edit *edit, struct fw_span before);
/* Closes every gap. */
void edit_compact(struct edit *edit);
/* Leaves free room at the heap's end until the table has this length. */
void edit_pad(struct edit *edit, size_t len);
/* Hands the result to the table, and frees the edit. */
int edit_finish(struct edit *edit, struct fw_table *table);
