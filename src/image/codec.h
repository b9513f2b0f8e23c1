/* A format is written once, over bytes. An instance is such bytes, wherever they lie. */
#pragma once

#include "image/model.h"

struct fw_instance {
	struct fw_table table; /* of its files. It seals an edit, and passes that on to `outer` */
	struct fw_table *outer;
	const struct fw_image *image;
	const struct fw_format *format;
	struct fw_structure *structure; /* NULL if a holder has it */
	uint64_t offset;		/* in its source, or in the payload that has it */
	bool is_its_holder;		/* seen as another format, as a FIT is a device tree */
	bool is_fixed;			/* it must keep its length */
};

/* All but `row` and `check` are optional. */
struct fw_codec {
	const struct fw_row *row; /* of its directory. That of a holder has FW_HOLDS */
	size_t limit;		  /* how long edits may make it, if less than any table */

	/* Fails if the bytes are not of this format at all, which in a holder is only a warning. */
	int (*identify)(struct fw_span bytes);
	/* How many of the bytes are whole, for a format that stores no length. */
	size_t (*measure)(struct fw_span bytes);
	/* The one that the bytes start with, for a format that stores its length. */
	struct fw_span (*extent)(struct fw_span bytes);
	/* Refuses new contents that the format's readers would choke on. */
	int (*validate)(struct fw_span bytes);
	/* Mends the checksums of edited bytes, or refuses them. */
	int (*seal)(const struct fw_instance *instance, struct fw_buf *bytes);
	/* Never writes. Fails only if it could not look. */
	int (*check)(const struct fw_instance *instance, const char *place, struct fw_check *check);
	/* Mends, through its table, what `check` calls repairable. Returns 1 if it made an edit. */
	int (*repair)(struct fw_instance *instance);
	int (*map)(const struct fw_instance *instance, const char *title, struct fw_map *map);
	/* For bytes that start with its signature. They may be damaged, or go on past its end. */
	bool (*holds_secrets)(struct fw_span bytes);
	/* Appends an empty one. */
	int (*blank)(struct fw_buf *out);
};

/* Of a node that a codec has added. */
static inline struct fw_instance *fw_instance_of(const struct fw_node *node)
{
	return (struct fw_instance *)node->table;
}

/* A holder knows other formats only by name. The name must be in the list of formats. */
const struct fw_format *fw_format_named(const struct fw_image *image, const char *name);
bool fw_has_magic(const struct fw_format *format, struct fw_span bytes);
/* Whether a structure with a secret lies anywhere in the bytes, however deep or damaged. */
bool fw_holds_secrets(const struct fw_node *node, struct fw_span bytes);
/* Refuses new contents; or their start, if no rest could make them acceptable. */
int fw_validate(const struct fw_format *format, struct fw_span bytes);
int fw_validate_start(const struct fw_format *format, struct fw_span start);

/* Adds the format's own directory, for all bytes of `outer`. Like fw_add(), it never gives NULL. */
struct fw_node *fw_add_instance(struct fw_node *dir, const char *name,
				const struct fw_format *format, struct fw_table *outer);
/* Has a holder's directory show these bytes of its table. Its `fill` calls fw_fill_instance(). */
struct fw_instance *fw_hold(struct fw_node *dir, const struct fw_format *format,
			    struct fw_span bytes);
/* Adds the files of the directory's instance, if it has one, beside the holder's own. */
int fw_fill_instance(struct fw_node *dir);
