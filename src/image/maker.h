/* How a format makes a new image: a blank one, or one from what `fwfsctl dump --json` printed. */
#pragma once

#include "image/image.h"
#include "util/json.h"

#define FW_MAX_NEW_FILES (FW_MAX_DIMMS + 1)

/* One run of `fwfsctl new`. Its files appear together at the end, or not at all. */
struct fw_making {
	const char *path;
	/* Lends a file of zeros, which is named by the path and the suffix. */
	int (*add_file)(struct fw_making *making, const char *suffix, uint64_t size,
			struct fw_store **out);
	struct fw_settings settings;
	struct fw_buf advice; /* a line of arguments that use the files */
	struct fw_buf warning;
	void (*notify)(void); /* for `image` */

	/* From JSON: the image that the files become, and how it is opened. */
	struct fw_image *image;
	struct fw_options options;
};

/* An array of these ends with { 0 }. */
struct fw_maker {
	const char *name;
	const struct fw_parameter *parameters;
	/* -EINVAL, or any failure before the first file, means that the settings are wrong. */
	int (*make)(struct fw_making *making);

	/* Optional, for JSON: `start` makes the least that opens, and `fill` edits the open image.
	 */
	int (*start)(struct fw_making *making, struct json_object *fields);
	int (*fill)(struct fw_image *image, struct json_object *fields);
	/* Optional: is offered that JSON first, or a directory with NULL. Returns 1 if it made it.
	 */
	int (*convert)(struct fw_making *making, const char *path, struct json_object *json);
};

/* Adds a file, which is a source of the image if there is one. */
int fw_make_source(struct fw_making *making, const char *suffix, uint64_t size,
		   struct fw_store **out);
/* Adds the only one, with these bytes. Passes on `rc` instead if that is an error. */
int fw_make_source_of(struct fw_making *making, const struct fw_buf *bytes, int rc);
/* The setting "size", for a kind that needs one, in whole pages. */
int fw_making_size(const struct fw_making *making, uint64_t *size);
