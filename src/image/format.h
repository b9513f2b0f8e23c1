/* What a format provides, and what it is given. A new format is one row in formats/formats.c. */
#pragma once

#include "image/check.h"
#include "image/map.h"
#include "image/settings.h"
#include "store/journal.h"
#include "tree/access.h"
#include "util/limits.h"

#include <sys/stat.h>

struct fw_image;
struct fw_maker;

/* What a source is, beside its bytes. */
struct fw_medium {
	enum fw_medium_kind {
		FW_PLAIN,    /* a file or block device */
		FW_SPECIAL,  /* a directory, pipe or the like: never writable */
		FW_EXPANDED, /* from a compressed file or a hex dump */
		FW_MEMORY,   /* from a core */
		FW_CONTAINED,
		FW_REMOTE,
		FW_JOINED,   /* from the parts of a pool set */
		FW_LABELLED, /* it ends in a label area of a known size */
	} kind;
	struct stat
		status; /* when it was opened, with only the permissions that all its files give */
	uint64_t held;	/* of FW_MEMORY: the bytes that are not holes */
	uint64_t label_size;
	bool has_single_header; /* of FW_JOINED */
	bool is_decoded;	/* from a hex dump */
	bool is_copy;		/* its bytes are in memory, so its path has no journal */
	bool is_shared;		/* another program may be writing it */
	const char *fault;	/* why none of it can be read */
	const char *damage;
	size_t part_count;
	struct fw_store *parts[FW_MAX_PARTS]; /* the files, if there are several */
};

/* Something to search: a file, a device, or a partition of one. */
struct fw_source {
	struct fw_source *next;
	struct fw_image *image;
	struct fw_root *root; /* where its structures are shown */
	char *name;
	struct fw_store *store;
	struct fw_store *original;  /* under a snapshot or trial: what `store` began as */
	struct fw_journal *journal; /* of a file or device */
	struct fw_source *parent;   /* of a partition */
	uint64_t start;		    /* in the parent */
	uint8_t uuid[16];	    /* of a GPT partition, or of a namespace */
	bool is_namespace;	    /* of an NVDIMM in this machine, with its info blocks showing */
	const char *fault;	    /* why not all of it can be read or written */
	const char *looks_like;	    /* a kind of archive, if it may be one */
	struct fw_medium medium;
	int descriptor; /* for libblkid; -1 if there is none */
	bool has_path;	/* `name` is where it was opened */
	bool is_partitioned;
	const char *unsearched;	    /* why the search left something out */
	uint64_t rejected_bytes;    /* that the search read whole, in vain */
	bool finds_late;	    /* what is found now is numbered after what was found before */
	struct fw_structure *owner; /* if one structure has all of it */
};

/* Something found. A format's own state begins with one of these. */
struct fw_structure {
	struct fw_structure *next;
	const struct fw_format *format;
	struct fw_source *source;
	uint64_t offset;
	uint64_t size;	    /* of the bytes that it owns, if it shares its source */
	const char *frozen; /* why its place forbids edits */
	bool was_edited;
	char path[48]; /* of its directory, as in "part1/ibft.1" */
};

/* A directory of structures: the top of the tree, or a partition. */
struct fw_root {
	struct fw_root *next;
	struct fw_structure *structures;
	char name[24]; /* empty at the top */
};

#define fw_for_each_structure(structure, root)                                                     \
	for (struct fw_structure *structure = (root)->structures; structure;                       \
	     structure = structure->next)

struct fw_space {
	uint64_t used, free;
};

struct fw_format {
	const char *name;
	const char *description;	    /* for "looked for ..." */
	const char *alias;		    /* another word for it after -o type= */
	const struct fw_format *also_holds; /* -o type= with that one's name finds this one too */
	bool is_about_the_device;	    /* so it is probed whatever the source holds */
	bool takes_parts,
		takes_labels; /* no others are probed in an FW_JOINED or FW_LABELLED medium */
	bool seals_contents;  /* it is a table whose checksum covers the other formats that it holds
			       */
	const struct fw_parameter *options; /* for -o */
	const struct fw_maker *makers;	    /* for `fwfsctl new` */

	/* Calls fw_found() for each structure in the source. Finding none is no error. */
	int (*probe)(struct fw_source *source);
	/* Adds the structure's directory under the given name. */
	void (*attach)(struct fw_structure *structure, struct fw_node *root, const char *name);
	void (*close)(struct fw_structure *structure);

	/* The rest are optional. */

	/*
	 * Whether the source as a whole is one, so that a partition table at its start is only part
	 * of its data. *end is where what proves that ends, or 0.
	 */
	bool (*fills)(struct fw_source *source, uint64_t *end);
	/* Called before any probe. Becomes the owner of a source that is all its own. */
	int (*claim)(struct fw_source *source);
	/* For a source in which nothing was found: fails if it can say what the source is. */
	int (*explain)(struct fw_source *source);
	/* Called once every source has been probed. */
	int (*assemble)(struct fw_structure *structure);
	/* How many links `attach` adds beside it, which are named as structures of that format are.
	 */
	unsigned (*links)(const struct fw_structure *structure, const struct fw_format *format);
	/* Never writes. Fails only if it could not look. */
	int (*check)(struct fw_structure *structure, struct fw_check *check);
	/* Mends what `check` reports with the remedy fw_run_repair. */
	int (*repair)(struct fw_structure *structure);
	int (*map)(struct fw_structure *structure, struct fw_map *map);
	/* Makes durable all that is pending: block writes, and edits put off by a batch. */
	int (*sync)(struct fw_structure *structure);
	/* Fails if the source no longer holds what its block files' places rest on. */
	int (*verify)(struct fw_structure *structure);
	/* Adds the bytes that it holds, and those that edits could still fill. */
	void (*measure)(const struct fw_structure *structure, struct fw_space *space);
	/* Appends its state, which `restore` brings back byte for byte, in one update. */
	int (*save)(const struct fw_structure *structure, struct fw_buf *out);
	int (*restore)(struct fw_structure *structure, struct fw_span saved);
};

/* Hands a structure to the image, which closes it from then on, even if this fails. */
int fw_found(struct fw_source *source, const struct fw_format *format,
	     struct fw_structure *structure, uint64_t offset);

/* How many names of this format are taken by the structures before this one. */
unsigned fw_count_before(const struct fw_structure *structure, const struct fw_format *format);

/* Fails while the medium refuses writes for the time being. */
int fw_source_check_idle(const struct fw_source *source);

/* Where a structure that fills the source would start: 0, or what -o at= says. */
uint64_t fw_source_start(const struct fw_source *source);
