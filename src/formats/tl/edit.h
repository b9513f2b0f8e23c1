/*
 * Edits take a sound list and make an unsealed one; entries are named by offset.
 * Without `out`, an edit only tells whether it would fit.
 */
#pragma once

#include "formats/tl/list.h"

/* The alignment, as a power of 2, that the entry's data has and that edits keep. */
unsigned tl_alignment_of(const struct list *list, const struct entry *entry);
/* After `rank` entries with this tag and before the others: in a void if one fits, or else last. */
int tl_add(const struct list *list, uint32_t tag, size_t rank, struct fw_span data,
	   struct fw_buf *out);

int tl_set_data(const struct list *list, size_t offset, struct fw_span data, struct fw_buf *out);
int tl_realign(const struct list *list, size_t offset, unsigned alignment, struct fw_buf *out);
int tl_remove(const struct list *list, size_t offset, struct fw_buf *out);
/* Appends an entry and its padding, and leaves the header to the caller. */
void tl_put_entry(struct fw_buf *list, uint32_t tag, struct fw_span data);
