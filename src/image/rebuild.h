/* Building an image from what `fwfsctl dump --json` printed, and what makers need for it. */
#pragma once

#include "image/maker.h"
#include "tree/json.h"

#define FW_DUMP_VERSION 1

/* The maker is one of the format's, and has `start` and `fill`. */
int fw_rebuild(const struct fw_format *format, const struct fw_maker *maker,
	       struct json_object *dump, struct fw_making *making);

/* What the path, of names between slashes, leads to; or NULL. */
struct json_object *member_at(struct json_object *object, const char *path);
const char *text_at(struct json_object *object, const char *path);
/* Leaves *value alone if there is no such member. */
int number_at(struct json_object *object, const char *path, uint64_t max, uint64_t *value);
/* Restores only the members whose names are among these, or only the others. Each name stands
 * between spaces. */
int restore_some(struct fw_tree *tree, const char *path, struct json_object *object,
		 const char *names, bool among);

/* The members of an object, to be sorted by `rank` and then by their place in the file. */
struct ranked {
	const char *name;
	struct json_object *value;
	uint64_t rank;
	size_t place;
};

/* The array ends with a zeroed member. The object may be NULL. */
int rank_members(struct json_object *object,
		 uint64_t (*rank)(const struct ranked *member, struct json_object *context),
		 struct json_object *context, struct ranked **out);
