/* A layout, such as a partition table, has no checksum over its parts. Each is a source of its own.
 */
#pragma once

#include "image/source.h"

struct fw_part_kind {
	const struct fw_row *row;  /* of a part's directory, with FW_PART */
	const char *noun, *prefix; /* before its name: in messages, and in that of its directory */
	const char *passes_end, *overlaps; /* why a part is read-only */
	const char *remedy;		   /* for those */
};

/* For a format's `divide`. The part's directory is numbered if its name is taken. */
int fw_add_part(struct fw_source *whole, const struct fw_part_kind *kind, const char *name,
		uint64_t start, uint64_t size, struct fw_source **out);

#define FW_PART .kind = FW_DIR, .fill = fw_fill_root
/* Adds the structures and the parts of the struct fw_root that owns the directory. */
int fw_fill_root(struct fw_node *dir);
