/* Reading and writing a copy in its source. On NAND, a copy goes on past each bad block. */
#pragma once

#include "image/table.h"

/* Appends up to `len` bytes that lie before `end`, and moves *offset past them. */
int env_read(const struct fw_source *source, uint64_t *offset, uint64_t end, size_t len,
	     struct fw_buf *out);
/* Moves *offset on by whole erase blocks, to one that is good or to `end`. */
int env_skip_bad_blocks(const struct fw_source *source, uint64_t *offset, uint64_t end);
/* As fw_store_expect(), for the bytes at the start of a copy. */
int env_expect(const struct fw_structure *copy, struct fw_span bytes);

/* Each of these is durable when it returns. */
int env_write_flag(const struct fw_structure *copy, size_t at, uint8_t flag);
/* For a copy that is not live, which a power cut may therefore tear. */
int env_write_spare(const struct fw_structure *copy, struct fw_span bytes);
/* For a copy that has no twin: through the journal. */
int env_write_in_place(struct fw_stored_table *copy);

/* Returns 1 if a write to one copy would erase some of the other. */
int env_share_erase_block(const struct fw_structure *a, const struct fw_structure *b);
