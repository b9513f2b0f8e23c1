/* What a format provides, and what it is given. A new format is one row in formats/formats.c. */
#pragma once

#include "image/check.h"
#include "image/map.h"
#include "image/settings.h"
#include "tree/access.h"
#include "util/limits.h"

#define FW_MAX_FORMATS 32

struct fw_codec;
struct fw_maker;
struct fw_opener;
struct fw_source;
struct fw_structure;

enum fw_turn {
	FW_FIRST,
	FW_TO_CLAIM,   /* before that: it may own the whole source */
	FW_LATE,       /* on weaker evidence: what it finds is numbered after the others */
	FW_TO_EXPLAIN, /* only if nothing was found: `try` fails if it can say what the source is */
};

/* A signature of 2 bytes or more, which start with neither a zero nor two 0xff. An array ends with
 * { 0 }. */
struct fw_magic {
	const char *bytes;
	size_t len;
	/*
	 * Calls fw_found() if a structure starts at `offset`. `expected` is set at the start of the
	 * source, or where -o at= points. A result of 1 ends the format's turn. Without it, the
	 * search leaves this signature out.
	 */
	int (*try)(struct fw_source *source, uint64_t offset, bool expected);
	unsigned alignment; /* of the structure; 0 if it is looked for only where it is expected */
	unsigned offset;    /* of the signature in it */
	enum fw_turn turn;
	/* Searched even in a large source where boards keep things: a disk's start, and any end. */
	bool is_on_cards;
	uint64_t always_from,
		always_to; /* searched even in a source that is too large for the rest */
	/* In place of a signature: a quick test of the first 512 bytes at each aligned place. */
	bool (*may_start)(struct fw_span bytes);
};

#define FW_MAGIC(text) text, sizeof(text) - 1

/* What users give by mistake, and what to tell them. An array ends with { 0 }. */
struct fw_lookalike {
	const char *magic;
	int offset;	  /* or one of these: */
#define FW_IN_TEXT (-1)	  /* anywhere in a source that is text, in either letter case */
#define FW_ALL_ZEROS (-2) /* the source is blank; the advice of all formats is joined */
	const char *advice;
};

struct fw_space {
	uint64_t used, free;
};

struct fw_format {
	const char *name;
	const char *description; /* for "looked for ..."; NULL if -o type= cannot ask for it */
	const char *alias;	 /* another word for it after -o type= */
	const struct fw_format *also_holds; /* -o type= with that one's name finds this one too */
	bool is_about_the_device;	    /* so it is probed whatever the source holds */
	bool seals_contents; /* it is a table whose checksum covers the other formats that it holds
			      */
	/* And the search goes on inside it. What that finds is a link into it, or else read-only.
	 */
	bool is_searched;
	bool may_write_flash;		       /* it minds erase blocks and bad blocks */
	const struct fw_parameter *options;    /* for -o */
	const struct fw_lookalike *lookalikes; /* for a source in which nothing was found */
	const struct fw_opener *opener;	       /* for sources that only this format can open */
	const struct fw_maker *makers;	       /* for `fwfsctl new` */

	/* Of a table. The core then attaches, checks, repairs and maps it, wherever it lies. */
	const struct fw_codec *codec;
	const struct fw_magic *magics;
	/* For what has no signature: calls fw_found() for each structure. None is no error. */
	int (*probe)(struct fw_source *source);
	/* Adds the structure's directory under the given name. */
	void (*attach)(struct fw_structure *structure, struct fw_node *root, const char *name);
	/* Frees it. Of a table, the core frees all but the format's own members. */
	void (*close)(struct fw_structure *structure);

	/* The rest are optional. */

	/*
	 * Whether the source as a whole is one, so that a partition table at its start is only part
	 * of its data. *end is where what proves that ends, or 0.
	 */
	bool (*fills)(struct fw_source *source, uint64_t *end);
	/* Of a layout: calls fw_add_part() for each part. It has no structure of its own. */
	int (*divide)(struct fw_source *source);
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
	/* For undoing an edit of a table: its state beside the bytes. `restore` may take over
	 * `saved`. */
	void (*save)(const struct fw_structure *structure, struct fw_buf *out);
	void (*restore)(struct fw_structure *structure, struct fw_buf *saved);
};
