#include "image/rebuild.h"

#include "image/probe.h"
#include "util/parse.h"

#include <stdlib.h>

struct json_object *member_at(struct json_object *object, const char *path)
{
	char name[80];

	for (size_t len; object && *path; path += len + (path[len] == '/')) {
		len = FW_MIN(strcspn(path, "/"), sizeof(name) - 1);
		*(char *)mempcpy(name, path, len) = '\0';
		json_object_object_get_ex(object, name, &object);
	}
	return object;
}

const char *text_at(struct json_object *object, const char *path)
{
	const char *text = json_object_get_string(member_at(object, path));

	return text ? text : "";
}

int number_at(struct json_object *object, const char *path, uint64_t max, uint64_t *value)
{
	return member_at(object, path)
		       ? fw_blame(fw_parse_number(fw_span_of(text_at(object, path)), max, value),
				  path)
		       : 0;
}

static bool is_among(const char *name, const char *names)
{
	const char *found = name[0] ? strstr(names, name) : NULL;

	while (found && !(found > names && found[-1] == ' ' && found[strlen(name)] == ' '))
		found = strstr(found + 1, name);
	return found;
}

int restore_some(struct fw_tree *tree, const char *path, struct json_object *object,
		 const char *names, bool among)
{
	FW_AUTO_JSON struct json_object *some = json_object_new_object();
	int rc = some ? 0 : fw_no_memory();

	json_object_object_foreach(object, name, value)
		if (!rc && is_among(name, names) == among)
			rc = value ? fw_json_add(some, name, json_object_get(value))
				   : fw_fail(EINVAL, "%s/%s: null is no value", path, name);
	return rc < 0 ? rc : fw_restore_json(tree, path, some);
}

static int by_rank(const void *left, const void *right)
{
	const struct ranked *a = left, *b = right;

	return a->rank != b->rank ? FW_ORDER(a->rank, b->rank) : FW_ORDER(a->place, b->place);
}

int rank_members(struct json_object *object,
		 uint64_t (*rank)(const struct ranked *member, struct json_object *context),
		 struct json_object *context, struct ranked **out)
{
	size_t count = 0;

	if (object && !json_object_is_type(object, json_type_object))
		return fw_fail(EINVAL, "a directory's value must be an object");
	*out = calloc(1 + (object ? (size_t)json_object_object_length(object) : 0), sizeof(**out));
	if (!*out || !object)
		return *out ? 0 : fw_no_memory();
	json_object_object_foreach(object, name, value) {
		if (!json_object_is_type(value, json_type_object))
			return fw_fail(EINVAL, "%s is a directory, so its value must be an object",
				       name);
		(*out)[count] = (struct ranked){ name, value, .place = count };
		(*out)[count].rank = rank(&(*out)[count], context);
		count++;
	}
	qsort(*out, count, sizeof(**out), by_rank);
	return 0;
}

int fw_rebuild(const struct fw_format *format, const struct fw_maker *maker,
	       struct json_object *dump, struct fw_making *making)
{
	struct json_object *fields = member_at(dump, format->name);
	uint64_t version = FW_DUMP_VERSION;
	int rc = number_at(dump, "dump_version", UINT64_MAX, &version);

	if (!rc && version > FW_DUMP_VERSION)
		return fw_fail(EINVAL, "it needs a later version of fwfs");
	if (!json_object_is_type(fields, json_type_object))
		return fw_fail(EINVAL, "it has no object \"%s\" at its top", format->name);
	making->options.type = format;
	if (!rc)
		rc = fw_image_new(&making->options, &making->image);
	if (!rc)
		rc = maker->start(making, fields);
	if (!rc)
		rc = fw_image_probe(making->image);
	if (!rc) {
		making->image->batching = true;
		making->image->notify = making->notify;
		rc = maker->fill(making->image, fields);
	}
	if (!rc)
		rc = fw_image_sync(making->image);
	fw_image_close(making->image);
	fw_options_free(&making->options);
	making->image = NULL;
	return rc;
}
