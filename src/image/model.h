/* An image is the sources of one mount or command, and the structures that they hold. */
#pragma once

#include "image/options.h"
#include "source/flash.h"
#include "store/journal.h"

#include <sys/stat.h>

/* What a source is, beside its bytes. */
struct fw_medium {
	enum fw_medium_kind {
		FW_PLAIN,    /* a file, a block device or raw flash */
		FW_SPECIAL,  /* a directory, pipe or the like: never writable */
		FW_EXPANDED, /* from a compressed file or a hex dump */
		FW_MEMORY,   /* from a core */
		FW_CONTAINED,
		FW_REMOTE,
		FW_BY_FORMAT, /* from the opener of `format` */
	} kind;
	const struct fw_format *format; /* the only one to probe, or NULL */
	unsigned format_flags;		/* what its opener has noted for it */
	struct stat
		status;	 /* when it was opened, with only the permissions that all its files give */
	uint64_t held;	 /* of FW_MEMORY: the bytes that are not holes */
	bool is_decoded; /* from a hex dump */
	bool is_copy;	 /* its bytes are in memory, so its path has no journal */
	bool is_shared;	 /* another program may be writing it */
	const char *fault; /* why none of it can be read */
	const char *damage;
	struct fw_flash *flash; /* a reference, if it is raw flash */
	size_t part_count;
	struct fw_store *parts[FW_MAX_PARTS]; /* the files, if there are several */
};

/* Something to search: a file, a device, or a part of one. */
struct fw_source {
	struct fw_source *next;
	struct fw_image *image;
	struct fw_root *root; /* where its structures are shown */
	char *name;
	struct fw_store *store;
	struct fw_store *original;  /* under a snapshot or trial: what `store` began as */
	struct fw_journal *journal; /* of a file or device */
	/* Of a part: the file or device, its offset in that, and what was divided to give it. */
	struct fw_source *parent;
	uint64_t start;
	struct fw_source *within;
	uint8_t uuid[16];	/* of a GPT partition, or of a namespace */
	const char *fault;	/* why not all of it can be read or written */
	const char *looks_like; /* a kind of archive, if it may be one */
	struct fw_medium medium;
	int descriptor; /* for libblkid; -1 if there is none */
	bool has_path;	/* `name` is where it was opened */
	bool is_partitioned;
	bool has_only_parts;	    /* nothing was found in or between them */
	const char *unsearched;	    /* why the search left something out */
	uint64_t rejected_bytes;    /* that the search read whole, in vain */
	uint64_t summed_bytes;	    /* that it tried as an environment, in vain */
	bool finds_late;	    /* what is found now is numbered after what was found before */
	struct fw_structure *owner; /* if one structure has all of it */
};

/* Something found. A format's own state begins with one of these. */
struct fw_structure {
	struct fw_structure *next;
	const struct fw_format *format;
	struct fw_source *source;
	uint64_t offset;
	uint64_t size;		     /* of the bytes that it owns, if it shares its source */
	const char *frozen;	     /* why its place forbids edits */
	struct fw_structure *holder; /* the outermost one that it lies in */
	char *link;		     /* to the directory in which that shows it, if it does */
	struct fw_branch branch;     /* its nodes */
	size_t number;		     /* from 1, in the order of finding */
	bool is_table;		     /* so it is a struct fw_stored_table */
	bool is_in_file_system;
	bool was_edited;
	/* Set by `assemble` of an earlier structure, which then shows, checks and maps this one. */
	struct fw_structure *part_of;
	bool is_gone; /* an edit of its holder has moved or replaced it */
	enum {
		FW_SIGNATURE_KEPT,
		FW_SIGNATURE_BREAKING,
		FW_SIGNATURE_BROKEN
	} signature;
	char path[128]; /* of its directory, as in "part1/ibft.1" */
};

/* A directory of structures: the top of the tree, or a part. */
struct fw_root {
	struct fw_root *next;
	struct fw_structure *structures;
	struct fw_root *parent;
	const struct fw_part_kind *kind;
	char path[96];	       /* empty at the top */
	char device_path[112]; /* of a partition, as UEFI names it; or empty */
};

#define fw_for_each_structure(structure, root)                                                     \
	for (struct fw_structure *structure = (root)->structures; structure;                       \
	     structure = structure->next)

/* A table as it was before an edit. */
struct fw_checkpoint {
	const struct fw_undo *owner; /* NULL if there is none */
	struct fw_structure *structure;
	uint64_t size;
	size_t limit;
	struct fw_buf bytes, state;
};

struct fw_image {
	const struct fw_options *options;
	bool is_twin;
	struct fw_options own_options; /* of a twin */
	struct fw_source *sources;
	struct fw_root top; /* the parts follow it */
	size_t structure_count;
	uint64_t table_bytes;
	struct fw_tree tree;
	/* While set, edits wait for fw_image_sync(), so that several become one update. */
	bool batching;
	struct fw_checkpoint checkpoint;
	gid_t group; /* that the tree's files belong to */
	/* Optional: shows fw_error(), which is a notice about an edit that succeeded. */
	void (*notify)(void);
	char last_error[FW_ERROR_MAX];
	struct fw_check losses;
};

#define fw_notify(image, ...)                                                                      \
	((image)->notify ? fw_set_error(__VA_ARGS__), (image)->notify() : (void)0)
