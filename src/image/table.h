/* A table in a source: held in memory, and written back through the journal. */
#pragma once

#include "image/structure.h"

struct fw_stored_table {
	struct fw_structure base;
	struct fw_table table;
	const char
		*is_decoded; /* why no edit can be written back, if its source is not its bytes */
	/* Set if it is alone in its file, which grows and shrinks with it. */
	uint64_t (*size_after)(const struct fw_stored_table *table, struct fw_span edited);
	/* Set if its format has a better way than the journal. It keeps `stored` true if it fails.
	 */
	int (*write_back)(struct fw_stored_table *table);
	struct fw_buf stored, edited;
	bool may_spread;
	bool is_verified; /* for its format: its own edits need not check all of it again */
	bool is_edited;	  /* a batch is holding `edited` back */
};

/* Fails if one more table of this length would pass a limit. */
int fw_table_check_size(const struct fw_source *source, uint64_t offset, uint64_t len);
/* Allocates `size` bytes that start with such a table, of `len` bytes, and hands it to the image.
 */
int fw_table_found(struct fw_source *source, const struct fw_format *format, size_t size,
		   uint64_t offset, size_t len, struct fw_stored_table **out);
/* The same for a large table that the probe has read whole. It takes the buffer over. */
int fw_table_already_read(struct fw_source *source, const struct fw_format *format, size_t size,
			  uint64_t offset, struct fw_buf *bytes, struct fw_stored_table **out);
/* The same for bytes that were decoded from the source, or gathered. `why` tells the user so. */
int fw_table_decoded(struct fw_source *source, const struct fw_format *format, size_t size,
		     struct fw_span bytes, const char *why, struct fw_stored_table **out);
/* Lets it reach `limit` bytes, if it is all that a regular file holds. */
void fw_table_may_grow(struct fw_stored_table *table, size_t limit);
/* The same; and at the start of a partition or device, it may grow over blank bytes. */
void fw_table_may_spread(struct fw_stored_table *table);
/* Fails unless it could grow to `size` over bytes that are nobody's, and blank. */
int fw_table_check_free(const struct fw_structure *structure, uint64_t size);
/* Writes `edited` over `stored`, through the journal. */
int fw_table_write_back(struct fw_stored_table *table);
/* For an edit under a signature: fails unless the user allows that, who is then told to sign again.
 */
int fw_check_signature(struct fw_structure *structure);
const char *fw_table_frozen(const struct fw_stored_table *table);

/* Adds a directory that has the structure as its owner, and the table as its bytes. A
 * format with a codec needs no `row`. */
struct fw_node *fw_table_attach(struct fw_structure *structure, struct fw_node *root,
				const struct fw_row *row, const char *name);

static inline struct fw_span fw_table_bytes(const struct fw_structure *structure)
{
	return ((const struct fw_stored_table *)structure)->table.bytes;
}

int fw_table_sync(struct fw_structure *structure);
void fw_table_measure(const struct fw_structure *structure, struct fw_space *space);
void fw_table_close(struct fw_structure *structure);
