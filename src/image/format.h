/* What a format provides, and what it is given. A new format is one row in formats/formats.c. */
#pragma once

#include "image/check.h"
#include "image/map.h"
#include "image/settings.h"
#include "tree/access.h"
#include "util/limits.h"

struct fw_maker;
struct fw_source;
struct fw_structure;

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
