#include "formats/rebuild/rebuild.h"

#include "formats/rebuild/kinds.h"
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

int add_source(struct rebuild *rebuild, const char *suffix, uint64_t size, struct fw_store **out)
{
	struct fw_source *source;
	int rc = rebuild->destination->add(rebuild->destination, suffix, out);

	if (!rc)
		rc = fw_store_resize(*out, size);
	return rc < 0 ? rc : fw_image_add(rebuild->image, rebuild->options.type, *out, &source);
}

int put_bytes(struct rebuild *rebuild, const struct fw_buf *bytes, int rc)
{
	struct fw_store *store;

	if (!rc)
		rc = bytes->failed ? fw_no_memory() : add_source(rebuild, "", bytes->len, &store);
	return rc < 0 ? rc : fw_store_write(store, 0, bytes->data, bytes->len);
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

int fw_rebuild(const char *name, struct json_object *dump, struct fw_destination *destination)
{
	static const struct kind {
		const char *name;
		int (*start)(struct json_object *fields, struct rebuild *rebuild);
		int (*fill)(struct fw_image *image, struct json_object *fields);
	} kinds[] = { { "ibft", start_ibft, fill_ibft },
		      { "tl", start_list, fill_list },
		      { "nvdimm", start_dimm, fill_dimm } };
	const struct kind *kind = kinds;
	struct json_object *fields = member_at(dump, name);
	struct rebuild rebuild = { destination };
	uint64_t version = FW_DUMP_VERSION;
	int rc = number_at(dump, "dump_version", UINT64_MAX, &version);

	while (kind < kinds + FW_COUNT(kinds) - 1 && strcmp(kind->name, name) != 0)
		kind++;
	if (!rc && version > FW_DUMP_VERSION)
		return fw_fail(EINVAL, "it needs a later version of fwfs");
	if (!json_object_is_type(fields, json_type_object))
		return fw_fail(EINVAL, "it has no object \"%s\" at its top", name);
	fw_options_init(&rebuild.options);
	rebuild.options.type = name;
	if (!rc)
		rc = fw_image_new(&rebuild.options, &rebuild.image);
	if (!rc)
		rc = kind->start(fields, &rebuild);
	if (!rc)
		rc = fw_image_probe(rebuild.image);
	if (!rc) {
		rebuild.image->batching = rebuild.image->tree.restoring = true;
		rc = kind->fill(rebuild.image, fields);
	}
	if (!rc)
		rc = fw_image_sync(rebuild.image);
	fw_image_close(rebuild.image);
	return rc;
}
