/* What each kind of image needs to be built from JSON. */
#pragma once

#include "formats/image.h"
#include "formats/rebuild/rebuild.h"
#include "tree/json.h"

struct rebuild {
	struct fw_destination *destination;
	struct fw_options options;
	struct fw_image *image;
};

/* `start` gives new sources the least that opens; `fill` then edits the open image. */
int start_ibft(struct json_object *ibft, struct rebuild *rebuild);
int fill_ibft(struct fw_image *image, struct json_object *ibft);
int start_list(struct json_object *list, struct rebuild *rebuild);
int fill_list(struct fw_image *image, struct json_object *list);
int start_dimm(struct json_object *nvdimm, struct rebuild *rebuild);
int fill_dimm(struct fw_image *image, struct json_object *nvdimm);

/* rebuild.c */
/* What the path, of names between slashes, leads to; or NULL. */
struct json_object *member_at(struct json_object *object, const char *path);
const char *text_at(struct json_object *object, const char *path);
/* Leaves *value alone if there is no such member. */
int number_at(struct json_object *object, const char *path, uint64_t max, uint64_t *value);
/* Restores only the members whose names are among these, or only the others. Each name stands
 * between spaces. */
int restore_some(struct fw_tree *tree, const char *path, struct json_object *object,
		 const char *names, bool among);
/* Makes a source of this size, which the image will probe. */
int add_source(struct rebuild *rebuild, const char *suffix, uint64_t size, struct fw_store **out);
/* Makes the one source hold these bytes, unless rc is an error. */
int put_bytes(struct rebuild *rebuild, const struct fw_buf *bytes, int rc);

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
