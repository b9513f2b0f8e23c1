/* An image is the sources of one mount or command, and the tree of what they hold. */
#pragma once

#include "image/medium.h"

struct fw_image {
	const struct fw_options *options;
	struct fw_options own_options; /* of a twin */
	struct fw_source *sources;
	struct fw_root top; /* the partitions follow it */
	size_t structure_count;
	uint64_t table_bytes;
	struct fw_tree tree;
	/* While set, edits wait for fw_image_sync(), so that several become one update. */
	bool batching;
	gid_t group; /* that the tree's files belong to */
	/* Optional: shows fw_error(), which is a notice about an edit that succeeded. */
	void (*notify)(void);
	char last_error[FW_ERROR_MAX];
	struct fw_check losses;
};

/* Opens, locks and probes. The options must outlast the image. */
int fw_image_open(const struct fw_options *options, char *const *paths, size_t count,
		  struct fw_image **out);
/* Drops whatever fw_image_sync() has not made durable. */
void fw_image_close(struct fw_image *image);

/* The steps of fw_image_open(), for sources that are not files. */
int fw_image_new(const struct fw_options *options, struct fw_image **out);
/* Takes a reference to the store. */
int fw_image_add(struct fw_image *image, const char *name, struct fw_store *store,
		 struct fw_source **out);
/* Opens, locks and recovers a file or device. */
int fw_image_add_path(struct fw_image *image, const char *path, struct fw_source **out);
/* Under a snapshot or trial, lays a store over its own that takes the changes. */
int fw_source_protect(struct fw_source *source);
int fw_image_probe(struct fw_image *image);

enum fw_twin {
	FW_AS_OPENED, /* read-only, and without what a snapshot or trial has changed */
	FW_ON_TRIAL,  /* as it is now; its changes reach nothing else */
};
/* Probes the image's sources afresh, as a second image. The first must outlast it. */
int fw_image_twin(const struct fw_image *image, enum fw_twin kind, struct fw_image **out);
/* The same, before the probing. */
int fw_image_copy_sources(const struct fw_image *image, enum fw_twin kind, struct fw_image **out);

int fw_image_sync(struct fw_image *image);
int fw_image_check(struct fw_image *image, struct fw_check *check);
int fw_image_repair(struct fw_image *image);
/* Keeps the latest error as a problem: a write is not stored, and its writer may not know. */
void fw_image_note_loss(struct fw_image *image);

/* origin.c: what a structure takes from its sources. NULL stands for all of them. */
mode_t fw_image_withheld(const struct fw_image *image, const struct fw_structure *structure);
struct timespec fw_image_mtime(const struct fw_image *image, const struct fw_structure *structure);
struct fw_space fw_image_space(const struct fw_image *image);

/* What to tell the user of a source with `is_shared`. */
extern const char fw_is_shared[];
extern const struct fw_row fw_root_row;
