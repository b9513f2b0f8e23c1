/* An image's sources, and reading the bytes in them that no structure has claimed. */
#pragma once

#include "image/model.h"

/* What to tell the user of a source with `is_shared`. */
extern const char fw_is_shared[];

/* Takes a reference to the store. */
int fw_image_add(struct fw_image *image, const char *name, struct fw_store *store,
		 struct fw_source **out);
/* Opens, locks and recovers a file or device. */
int fw_image_add_path(struct fw_image *image, const char *path, struct fw_source **out);

enum fw_twin {
	FW_AS_OPENED, /* read-only, and without what a snapshot or trial has changed */
	FW_ON_TRIAL,  /* as it is now; its changes reach nothing else */
};
/* Adds a copy of another image's source, which must outlast it. */
int fw_image_add_twin(struct fw_image *twin, const struct fw_source *source, enum fw_twin kind);
/* Under a snapshot or trial, lays a store over its own that takes the changes. */
int fw_source_protect(struct fw_source *source);
/* Fails while the medium refuses writes for the time being. */
int fw_source_check_idle(const struct fw_source *source);

/* Parts of a source do not count. */
static inline bool fw_has_several_sources(const struct fw_image *image)
{
	for (const struct fw_source *it = image->sources; it; it = it->next)
		if (it != image->sources && !it->parent)
			return true;
	return false;
}

/* The name of the file or device that a source is or lies in; NULL if there is no other. */
static inline const char *fw_name_among_sources(const struct fw_source *source)
{
	return fw_has_several_sources(source->image)
		       ? (source->parent ? source->parent : source)->name
		       : NULL;
}

/* The raw flash that the source is, or is a part of; else NULL. */
static inline struct fw_flash *fw_flash_of(const struct fw_source *source)
{
	return (source->parent ? source->parent : source)->medium.flash;
}

/* Where a structure that fills the source would start: 0, or what -o at= says. */
uint64_t fw_source_start(const struct fw_source *source);
/* Whether it lies in no part, and in no structure but those that are searched inside. */
bool fw_may_search_at(const struct fw_source *source, uint64_t offset);
/* The first place from offset on that lies in no structure or partition. */
uint64_t fw_next_unclaimed(const struct fw_source *source, uint64_t offset);
/* Where the next structure after offset starts, or the source ends. */
uint64_t fw_unclaimed_end(const struct fw_source *source, uint64_t offset);

/* Reads up to `limit` bytes from fw_source_start(), as far as they are nobody's. */
int fw_source_head(struct fw_source *source, size_t limit, struct fw_buf *out);
/* What to read of a series of records, so that one which passes the limit does not seem cut. */
#define FW_PAST_TABLE (FW_MAX_TABLE + 64 * FW_KIB)
/* How far a structure at fw_source_start() can reach. */
uint64_t fw_source_room(const struct fw_source *source);
/* Decodes the source into `text` and returns 1, if it is text. */
int fw_source_text(struct fw_source *source, struct fw_buf *text);
