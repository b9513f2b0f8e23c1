#include "formats/uefi/make.h"

#include "formats/uefi/forms.h"
#include "formats/uefi/plans.h"
#include "formats/uefi/state.h"
#include "image/rebuild.h"
#include "util/text.h"

static int make_volume(struct fw_making *making, uint64_t size, bool has_short_records,
		       const struct fw_buf *records)
{
	FW_AUTO_BUF(volume);
	struct fw_store *file;
	struct volume_plan plan;
	int rc = find_plan(fw_setting_or(&making->settings, "size", size), "give --size", &plan);

	plan.has_short_records = has_short_records;
	if (!rc)
		rc = volume_with_records(&plan, records, &volume);
	if (!rc)
		rc = fw_make_source(making, "", plan.file_size, &file);
	return rc < 0 ? rc : fw_store_write(file, 0, volume.data, volume.len);
}

static int make_uefi(struct fw_making *making)
{
	return make_volume(making, DEFAULT_STORE_SIZE, false, &(struct fw_buf){ 0 });
}

/* Linux does not see SecureBootEnable, and a store that has PK enforces without it. */
static void keep_secure_boot_off(const struct variables *variables, struct fw_buf *records)
{
	static const uint8_t guid[] = GUID(0xf0a30bc7, 0xaf08, 0x4556, 0x99c4, 0x001009c93a44);
	FW_AUTO_BUF(name);
	const struct variable *shown = find_known(variables, "SecureBoot", global_guid);

	if (!shown || fw_le(shown->data, 0, 1) || !find_known(variables, "PK", global_guid) ||
	    find_known(variables, "SecureBootEnable", guid))
		return;
	fw_add_ucs2(&name, fw_span_of("SecureBootEnable"));
	add_record(records, &(struct variable){ { fw_buf_span(&name), guid },
						NON_VOLATILE | BOOT_SERVICE,
						fw_span("", 1) });
	records->failed |= name.failed;
}

static int convert_form(struct fw_making *making, const char *path, struct json_object *json)
{
	FW_AUTO_BUF(volume);
	FW_AUTO_BUF(records);
	AUTO_VARSTORE(varstore);
	int rc = json ? volume_from_json(json, &volume)
		      : volume_from_directory(path, &(mode_t){ 0 }, &volume);

	if (!rc && !json)
		return fw_fail(EINVAL, "it has no files named NAME-GUID, as efivars has");
	if (rc <= 0 || (rc = varstore_parse(fw_buf_span(&volume), &varstore)) < 0)
		return rc;
	add_live_records(&records, &varstore, NON_VOLATILE);
	keep_secure_boot_off(&varstore.variables, &records);
	rc = make_volume(making, DEFAULT_STORE_SIZE, false, &records);
	return rc < 0 ? rc : 1;
}

static int start_uefi(struct fw_making *making, struct json_object *uefi)
{
	uint64_t size = DEFAULT_STORE_SIZE, is_authenticated = true;
	int rc = number_at(uefi, "size", UINT64_MAX, &size);

	if (!rc)
		rc = number_at(uefi, "authenticated", 1, &is_authenticated);
	return rc < 0 ? rc : make_volume(making, size, !is_authenticated, &(struct fw_buf){ 0 });
}

/* A view that changes what its variable was given means that only one of the two was edited. */
static int check_kept(struct fw_tree *tree, const char *name, struct json_object *value)
{
	FW_AUTO_BUF(given);
	FW_AUTO_BUF(present);
	struct fw_node *node;
	int rc = fw_tree_resolve(tree, "uefi/efivars", 0, &node);

	if (!rc)
		rc = fw_node_find(node, name, &node);
	if (!rc)
		rc = fw_node_read(node, &present);
	if (!rc)
		rc = fw_json_bytes(value, &given);
	if (!rc && !fw_equal(fw_buf_span(&given), fw_buf_span(&present)))
		rc = fw_fail(EINVAL,
			     "uefi: boot or secure-boot contradicts efivars/%s; take out the one "
			     "that is out of date",
			     name);
	return rc;
}

/* A dump shows each of these if its variable has something for it. */
static int check_none_left_out(struct fw_tree *tree, struct json_object *uefi)
{
	static const char *const paths[] = {
		"uefi/boot/order",
		"uefi/boot/next",
		"uefi/boot/timeout",
		"uefi/secure-boot/PK",
		"uefi/secure-boot/KEK",
		"uefi/secure-boot/db",
		"uefi/secure-boot/dbx",
		"uefi/secure-boot/KEK/sha256",
		"uefi/secure-boot/db/sha256",
		"uefi/secure-boot/dbx/sha256",
	};

	for (size_t i = 0; i < FW_COUNT(paths); i++) {
		const char *path = paths[i] + strlen("uefi/");
		const char *view =
			fw_starts_with(fw_span_of(path), "boot") ? "boot" : "secure-boot";
		struct fw_node *node;
		uint64_t size = 0;

		if (!member_at(uefi, view) || member_at(uefi, path))
			continue;

		int rc = fw_tree_resolve(tree, paths[i], FW_MAY_BE_ABSENT, &node);

		if (!rc)
			rc = fw_node_size(node, &size);
		if (rc < 0)
			return rc;
		if (node->row->kind == FW_DIR ? node->bytes.len : size)
			return fw_fail(EINVAL,
				       "%s is left out, which contradicts its variable in efivars; "
				       "take out that too, or all of %s",
				       paths[i], view);
	}
	return 0;
}

static int list_variables(struct fw_tree *tree, struct fw_node **dir)
{
	int rc = fw_tree_resolve(tree, "uefi/efivars", 0, dir);

	return rc < 0 ? rc : fw_node_fill(*dir);
}

/* A dump lists all variables, so one that a view adds is new, or was taken out and comes back. */
static int restore_views_of_dump(struct fw_image *image, struct json_object *uefi)
{
	struct fw_tree *tree = &image->tree;
	FW_AUTO_JSON struct json_object *listed = json_object_new_object();
	struct fw_node *dir;
	int rc = listed ? list_variables(tree, &dir) : fw_no_memory();

	if (rc < 0)
		return rc;
	fw_for_each_child(variable, dir)
		if (json_object_object_add(listed, variable->name, NULL))
			return fw_no_memory();
	rc = restore_some(tree, "uefi", uefi, " efivars ", false);
	if (!rc)
		rc = list_variables(tree, &dir);
	if (rc < 0)
		return rc;
	fw_for_each_child(variable, dir)
		if (!json_object_object_get_ex(listed, variable->name, NULL))
			fw_notify(image,
				  "uefi/efivars/%s is left out, but was built from boot or "
				  "secure-boot; to remove it, take it out there too",
				  variable->name);
	return 0;
}

static int fill_uefi(struct fw_image *image, struct json_object *uefi)
{
	struct json_object *variables = member_at(uefi, "efivars");
	bool is_dump = member_at(uefi, "offset");
	int rc = restore_some(&image->tree, "uefi", uefi, " efivars ", true);

	if (!rc && is_dump)
		rc = check_none_left_out(&image->tree, uefi);
	if (!rc)
		rc = is_dump && variables
			     ? restore_views_of_dump(image, uefi)
			     : restore_some(&image->tree, "uefi", uefi, " efivars ", false);
	if (rc < 0 || !variables)
		return rc;
	json_object_object_foreach(variables, name, value)
		if (!rc)
			rc = check_kept(&image->tree, name, value);
	return rc;
}

static const struct fw_parameter parameters[] = {
	{ "size", "BYTES",
	  "528K for OVMF_VARS_4M.fd (default), 128K for OVMF_VARS.fd, 64M for AAVMF", UINT32_MAX,
	  .goes_with_json = true },
	{ 0 },
};

const struct fw_maker uefi_makers[] = {
	{ "uefi", parameters, make_uefi, start_uefi, fill_uefi, convert_form },
	{ 0 },
};
