#include "formats/rebuild.h"

#include "formats/ibft/ibft.h"
#include "formats/image.h"
#include "formats/nvdimm/nvdimm.h"
#include "formats/tl/tl.h"
#include "tree/json.h"
#include "util/parse.h"

#include <stdlib.h>

/* What the path, of names between slashes, leads to; or NULL. */
static struct json_object *member_at(struct json_object *object, const char *path)
{
	char name[80];

	for (size_t len; object && *path; path += len + (path[len] == '/')) {
		len = FW_MIN(strcspn(path, "/"), sizeof(name) - 1);
		*(char *)mempcpy(name, path, len) = '\0';
		json_object_object_get_ex(object, name, &object);
	}
	return object;
}

static const char *text_at(struct json_object *object, const char *path)
{
	const char *text = json_object_get_string(member_at(object, path));

	return text ? text : "";
}

/* Leaves *value alone if there is no such member. */
static int number_at(struct json_object *object, const char *path, uint64_t max, uint64_t *value)
{
	return member_at(object, path)
		       ? fw_blame(fw_parse_number(fw_span_of(text_at(object, path)), max, value),
				  path)
		       : 0;
}

static int put(struct fw_store *store, struct fw_buf *bytes, int rc)
{
	if (!rc)
		rc = fw_store_resize(store, bytes->len);
	return rc < 0 ? rc : fw_store_write(store, 0, bytes->data, bytes->len);
}

static int start_ibft(struct json_object *ibft, struct fw_store *store)
{
	FW_AUTO_BUF(table);
	uint64_t length = 0;
	int rc = number_at(ibft, "acpi_header/length", 64 * FW_KIB, &length);

	return put(store, &table, rc < 0 ? rc : ibft_new(false, length, &table));
}

static int start_list(struct json_object *list, struct fw_store *store)
{
	FW_AUTO_BUF(table);
	int rc = tl_new(4096, 2, CHECKSUM_SUM, 3, &table);

	if (!rc && !fw_buf_grow(&table, 4096 - table.len))
		rc = fw_no_memory();
	return put(store, &table, rc);
}

static int start_dimm(struct json_object *nvdimm, struct fw_store *store)
{
	struct json_object *dimm = member_at(nvdimm, "dimm0");
	struct nvdimm_plan plan = { .area_size = QEMU_LABEL_AREA, .ways = 1 };
	bool has_slot =
		member_at(dimm, "qemu_slot") && strcmp(text_at(dimm, "qemu_slot"), "none") != 0;
	int version = member_at(dimm, "label_version")
			      ? fw_parse_choice(fw_span_of(text_at(dimm, "label_version")),
						label_versions)
			      : 1;
	int rc = version < 0 ? fw_blame(version, "label_version")
			     : number_at(dimm, "capacity", MAX_DPA, &plan.capacity);

	plan.label_size = version > 0 ? LABEL_V12_SIZE : LABEL_V11_SIZE;
	if (!rc)
		rc = number_at(dimm, "label_size", FW_MAX_LABEL_AREA, &plan.area_size);
	if (!rc)
		rc = number_at(dimm, "ways", FW_MAX_DIMMS, &plan.ways);
	if (!rc && has_slot)
		rc = number_at(dimm, "qemu_slot", QEMU_SLOTS - 1, &plan.qemu_slot);
	if (!rc && (plan.ways != 1 || member_at(nvdimm, "dimm1")))
		rc = fw_fail(EINVAL, "it describes several DIMMs, and only one can be built");
	if (!rc && (!plan.capacity || plan.capacity % 4096))
		rc = fw_fail(EINVAL, "dimm0/capacity must be given, as a multiple of 4K");
	if (!rc)
		rc = nvdimm_plan_set(&plan, NULL);

	if (!rc)
		rc = number_at(dimm, "cookie", UINT64_MAX, &plan.cookie);
	if (!rc && has_slot && qemu_slot_of(plan.cookie, plan.label_size) != (int)plan.qemu_slot)
		rc = fw_fail(EINVAL, "dimm0: qemu_slot contradicts cookie; take out the one that "
				     "is out of date");
	if (!rc)
		rc = fw_store_resize(store, plan.capacity + plan.area_size);
	return rc < 0 ? rc : nvdimm_create(store, &plan, 0);
}

struct planned {
	const char *name;
	struct json_object *fields;
	uint64_t address;
	size_t place;
};

static int by_address(const void *left, const void *right)
{
	const struct planned *a = left, *b = right;

	return a->address != b->address ? FW_ORDER(a->address, b->address)
					: FW_ORDER(a->place, b->place);
}

static uint64_t address_of(struct json_object *nvdimm, struct json_object *fields)
{
	const char *slot = strstr(text_at(fields, "labels/0/link"), "dimm0/");
	uint64_t address = UINT64_MAX;

	if (slot)
		number_at(member_at(nvdimm, slot), "dpa", UINT64_MAX, &address);
	return address;
}

static int build_namespace(struct fw_image *image, const struct planned *planned)
{
	FW_AUTO_BUF(path);
	FW_AUTO_JSON struct json_object *wanted = json_object_new_object();
	FW_AUTO_JSON struct json_object *fields = json_object_new_object();
	struct json_object *whole_sector =
		member_at(planned->fields, "btt/arena0/external_lbasize");
	bool has_metadata =
		whole_sector && strcmp(text_at(planned->fields, "btt/metadata_size"), "0") != 0;
	struct fw_node *dir;
	int rc = fw_tree_resolve(&image->tree, "nvdimm/namespaces", 0, &dir);

	if (!rc && !json_object_is_type(planned->fields, json_type_object))
		rc = fw_fail(EINVAL, "its value must be an object");
	if (rc < 0)
		return rc;
	image->batching = true;
	rc = fw_node_mkdir(dir, planned->name);
	fw_buf_printf(&path, "nvdimm/namespaces/%s", planned->name);
	json_object_object_foreach(planned->fields, name, value) {
		bool comes_later = !strcmp(name, "btt") || !strcmp(name, "raw") ||
				   !strcmp(name, "disk") || !strcmp(name, "labels");

		if (!rc && !comes_later)
			rc = fw_json_add(
				!strcmp(name, "name") ? wanted : fields, name,
				json_object_get(has_metadata && !strcmp(name, "sector_size")
							? whole_sector
							: value));
	}
	/* The name goes last, because it moves the directory. */
	if (!rc)
		rc = path.failed ? fw_no_memory()
				 : fw_restore_json(&image->tree, fw_buf_text(&path), fields);
	if (!rc)
		rc = fw_restore_json(&image->tree, fw_buf_text(&path), wanted);
	return rc < 0 ? rc : fw_image_sync(image);
}

static int fill_dimm(struct fw_image *image, const char *kind, struct json_object *nvdimm)
{
	struct json_object *namespaces = member_at(nvdimm, "namespaces");
	size_t count = 0;
	int rc = 0;

	if (!json_object_is_type(namespaces, json_type_object))
		return namespaces ? fw_fail(EINVAL, "namespaces must be an object") : 0;

	FW_AUTO_FREE struct planned *plans =
		calloc((size_t)json_object_object_length(namespaces) + 1, sizeof(*plans));

	if (!plans)
		return fw_no_memory();
	json_object_object_foreach(namespaces, name, fields) {
		plans[count] = (struct planned){ name, fields, address_of(nvdimm, fields), count };
		count++;
	}
	qsort(plans, count, sizeof(*plans), by_address);
	for (size_t i = 0; !rc && i < count; i++)
		rc = build_namespace(image, &plans[i]);
	return rc;
}

/* All structures come before any string, as firmware lays them out. */
static int make_structures(struct fw_image *image, struct json_object *ibft)
{
	static const char *const kinds[] = { "initiator", "ethernet", "target", "extensions" };
	struct fw_node *dir;
	int rc = 0;

	for (size_t i = 0; i < FW_COUNT(kinds); i++) {
		json_object_object_foreach(ibft, name, fields) {
			if (rc < 0 || !fields || !fw_starts_with(fw_span_of(name), kinds[i]))
				continue;
			rc = fw_tree_resolve(&image->tree, ibft_format.name, 0, &dir);
			if (!rc)
				rc = fw_node_mkdir(dir, name);
		}
	}
	return rc;
}

static int fill_table(struct fw_image *image, const char *kind, struct json_object *table)
{
	image->batching = image->tree.restoring = true;

	int rc = strcmp(kind, ibft_format.name) ? 0 : make_structures(image, table);

	if (!rc)
		rc = fw_restore_json(&image->tree, kind, table);

	return rc < 0 ? rc : fw_image_sync(image);
}

int fw_rebuild(const char *kind, struct json_object *dump, struct fw_store *store)
{
	struct json_object *fields = member_at(dump, kind);
	bool is_dimm = !strcmp(kind, nvdimm_format.name);
	struct fw_image *image = NULL;
	struct fw_source *source;
	struct fw_options options;
	uint64_t version = FW_DUMP_VERSION;
	int rc = number_at(dump, "dump_version", UINT64_MAX, &version);

	if (!rc && version > FW_DUMP_VERSION)
		return fw_fail(EINVAL, "it needs a later version of fwfs");
	if (!json_object_is_type(fields, json_type_object))
		return fw_fail(EINVAL, "it has no object \"%s\" at its top", kind);
	fw_options_init(&options);
	options.type = kind;
	if (!rc)
		rc = (is_dimm			      ? start_dimm
		      : !strcmp(kind, tl_format.name) ? start_list
						      : start_ibft)(fields, store);
	if (!rc)
		rc = fw_image_new(&options, &image);
	if (!rc)
		rc = fw_image_add(image, kind, store, &source);
	if (!rc)
		rc = fw_image_probe(image);
	if (!rc)
		rc = (is_dimm ? fill_dimm : fill_table)(image, kind, fields);
	fw_image_close(image);
	return rc;
}
