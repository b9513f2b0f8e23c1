#include "formats/uefi/forms.h"

#include "formats/uefi/efivars.h"
#include "formats/uefi/plans.h"
#include "store/file.h"
#include "util/parse.h"

#include <dirent.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/vfs.h>

#define JSON_VERSION 2
#define BLOCK 4096
#define SPARE_ROOM (256 * FW_KIB) /* for edits under -o snapshot */

/* certdb names the signer of each authenticated variable. It is its size, and then entries. */
#define CERTDB_HEADER 4
#define CERTDB_ATTRIBUTES (NON_VOLATILE | BOOT_SERVICE | RUNTIME | TIME_AUTHENTICATED)
#define SIGNER_SIZE FW_LE32(16)
#define SIGNER_NAME_LENGTH FW_LE32(20)
#define SIGNER_DIGEST_SIZE FW_LE32(24)
#define SIGNER_HEADER 28

static const uint8_t certdb_guid[] = GUID(0xd9bee56e, 0x75dc, 0x49d9, 0xb4d7, 0xb534210f637a);
static const uint8_t certdb_name[] = "c\0e\0r\0t\0d\0b\0\0";
static const struct variable_id certdb_id = { { certdb_name, sizeof(certdb_name) }, certdb_guid };

static struct fw_span without_nul(struct fw_span name)
{
	return fw_slice(name, 0, name.len - 2);
}

static struct fw_span find_digest(struct fw_span signers, struct variable_id id)
{
	for (uint64_t size; (size = fw_get(signers, SIGNER_SIZE)) >= SIGNER_HEADER;
	     signers = fw_tail(signers, size)) {
		struct fw_span entry = fw_slice(signers, 0, size),
			       name = fw_slice(entry, SIGNER_HEADER,
					       2 * fw_get(entry, SIGNER_NAME_LENGTH));

		if (is_guid(entry, 0, id.guid) && fw_equal(name, without_nul(id.name)))
			return fw_slice(entry, SIGNER_HEADER + name.len,
					fw_get(entry, SIGNER_DIGEST_SIZE));
	}
	return fw_span(NULL, 0);
}

static void add_signer(struct fw_buf *signers, struct variable_id id, struct fw_span digest)
{
	struct fw_span name = without_nul(id.name);

	fw_buf_add(signers, fw_span(id.guid, GUID_SIZE));
	fw_buf_add_le(signers, 4, SIGNER_HEADER + name.len + digest.len);
	fw_buf_add_le(signers, 4, name.len / 2);
	fw_buf_add_le(signers, 4, digest.len);
	fw_buf_add(signers, name);
	fw_buf_add(signers, digest);
}

static int check_size(const struct fw_buf *records)
{
	if (records->len <= FW_MAX_VOLUME / 2)
		return 0;
	return fw_fail(EFBIG, "its variables pass the limit of %s bytes",
		       FW_SIZE(FW_MAX_VOLUME / 2));
}

/* Returns 1. */
static int wrap_records(const struct fw_buf *records, struct fw_buf *volume)
{
	FW_AUTO_BUF(name);
	AUTO_VARSTORE(varstore);
	uint32_t end = (uint32_t)fw_round_up(records->len + SPARE_ROOM, BLOCK), len = end + BLOCK;
	struct volume_plan plan = { len, len, end, end, len, .block_size = BLOCK };
	int rc = volume_with_records(&plan, records, volume);

	if (!rc)
		rc = varstore_parse(fw_buf_span(volume), &varstore);
	if (!rc && varstore.damage)
		return fw_fail(EINVAL, "a variable has impossible attributes");
	for (size_t i = 0; !rc && i < varstore.count; i++) {
		if (varstore.records[i].is_live)
			continue;
		add_file_name(&varstore.variables, varstore.records[i].variable.id, &name);
		rc = fw_fail(EINVAL, "%s is given twice", fw_buf_text(&name));
	}
	return rc < 0 ? rc : 1;
}

/* Empty unless it is a string. */
static struct fw_span string_at(struct json_object *object, const char *key)
{
	struct json_object *value = json_object_object_get(object, key);

	return json_object_is_type(value, json_type_string)
		       ? fw_span(json_object_get_string(value),
				 (size_t)json_object_get_string_len(value))
		       : fw_span(NULL, 0);
}

static int hex_at(struct json_object *object, const char *key, struct fw_buf *out)
{
	struct json_object *value = json_object_object_get(object, key);
	struct fw_span text = string_at(object, key);

	if (value && !json_object_is_type(value, json_type_string))
		return fw_fail(EINVAL, "\"%s\" must be a string of hex digits", key);
	return text.len ? fw_blame(fw_parse_hex(text, out), key) : 0;
}

/* A member of "variables". */
struct entry {
	struct fw_buf name, data, stamp, digest;
	uint8_t guid[GUID_SIZE];
	struct variable variable;
};

static void free_entry(struct entry *entry)
{
	fw_buf_free(&entry->name);
	fw_buf_free(&entry->data);
	fw_buf_free(&entry->stamp);
	fw_buf_free(&entry->digest);
}

#define AUTO_ENTRY(name) struct entry name __attribute__((cleanup(free_entry))) = { 0 }

static int parse_entry(struct json_object *json, struct entry *entry)
{
	struct json_object *attr = json_object_object_get(json, "attr");
	struct fw_span name = string_at(json, "name");
	int64_t attributes = json_object_get_int64(attr);

	if (!name.len || !fw_is_utf8(name) || fw_until_nul(name).len < name.len ||
	    !json_object_object_get(json, "data"))
		return fw_fail(EINVAL, "it needs a \"name\", a \"guid\", \"attr\" and \"data\"");
	if (!json_object_is_type(attr, json_type_int) || attributes < 0 || attributes > UINT8_MAX)
		return fw_fail(EINVAL, "\"attr\" must be a number from 0 to 255");

	int rc = fw_blame(fw_guid.parse(NULL, string_at(json, "guid"), entry->guid), "guid");

	if (!rc)
		rc = hex_at(json, "data", &entry->data);
	if (!rc)
		rc = hex_at(json, json_object_object_get(json, "time") ? "time" : "timestamp",
			    &entry->stamp);
	if (!rc)
		rc = hex_at(json, "digest", &entry->digest);
	if (!rc && entry->stamp.len && entry->stamp.len != STAMP_SIZE)
		rc = fw_fail(EINVAL, "a time stamp has %d bytes", STAMP_SIZE);
	fw_add_ucs2(&entry->name, name);
	entry->variable = (struct variable){ { fw_buf_span(&entry->name), entry->guid },
					     (uint32_t)attributes,
					     fw_buf_span(&entry->data),
					     entry->stamp.len ? entry->stamp.data : NULL };
	return rc < 0 ? rc : fw_buf_status(&entry->name);
}

static int take_entry(struct json_object *list, size_t index, struct entry *entry)
{
	int rc = parse_entry(json_object_array_get_idx(list, index), entry);

	return rc < 0 ? fw_fail(-rc, "variables[%zu]: %s", index, fw_error()) : 0;
}

/* Appends the data of certdb: what the list gives as that, and then the digests that it lacks. */
static int gather_signers(struct json_object *list, struct fw_buf *certdb)
{
	FW_AUTO_BUF(added);
	size_t count = json_object_array_length(list);
	int rc = 0;

	for (size_t i = 0; !rc && i < count; i++) {
		AUTO_ENTRY(entry);

		rc = take_entry(list, i, &entry);
		if (!rc && !compare_ids(entry.variable.id, certdb_id))
			fw_buf_add(certdb, entry.variable.data);
	}
	for (size_t i = 0; !rc && i < count; i++) {
		AUTO_ENTRY(entry);

		rc = take_entry(list, i, &entry);
		if (!rc && entry.digest.len &&
		    !find_digest(fw_tail(fw_buf_span(certdb), CERTDB_HEADER), entry.variable.id)
			     .len)
			add_signer(&added, entry.variable.id, fw_buf_span(&entry.digest));
	}
	if (added.len) {
		fw_buf_grow(certdb, CERTDB_HEADER - FW_MIN(certdb->len, CERTDB_HEADER));
		fw_buf_add(certdb, fw_buf_span(&added));
		if (!certdb->failed)
			fw_put_le(certdb->data, CERTDB_HEADER, certdb->len);
	}
	return rc < 0 ? rc : added.failed ? fw_no_memory() : fw_buf_status(certdb);
}

int volume_from_json(struct json_object *json, struct fw_buf *volume)
{
	FW_AUTO_BUF(records);
	FW_AUTO_BUF(certdb);
	struct json_object *list = json_object_object_get(json, "variables");
	bool has_certdb = false;

	if (!json_object_is_type(list, json_type_array))
		return 0;
	if (json_object_get_int(json_object_object_get(json, "version")) != JSON_VERSION)
		return fw_fail(EINVAL, "a list of UEFI variables needs \"version\": %d",
			       JSON_VERSION);
	if (json_object_array_length(list) > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "it passes the limit of %d variables", FW_MAX_ENTRIES);

	int rc = gather_signers(list, &certdb);

	for (size_t i = 0; !rc && i < json_object_array_length(list); i++) {
		AUTO_ENTRY(entry);

		rc = take_entry(list, i, &entry);
		if (rc < 0)
			return rc;
		if (!compare_ids(entry.variable.id, certdb_id)) {
			entry.variable.data = fw_buf_span(&certdb);
			has_certdb = true;
		}
		add_record(&records, &entry.variable);
		rc = check_size(&records);
	}
	if (!has_certdb && certdb.len)
		add_record(&records, &(struct variable){ certdb_id, CERTDB_ATTRIBUTES,
							 fw_buf_span(&certdb) });
	if (!rc)
		rc = check_size(&records);
	return rc < 0 ? rc : wrap_records(&records, volume);
}

static int add_text(struct json_object *object, const char *key, const struct fw_buf *text)
{
	return text->failed ? fw_no_memory()
			    : fw_json_add(object, key, fw_json_string(fw_buf_span(text)));
}

static int add_hex(struct json_object *object, const char *key, struct fw_span bytes)
{
	FW_AUTO_BUF(text);

	fw_buf_add_hex(&text, bytes);
	return add_text(object, key, &text);
}

static int describe(const struct variable *variable, struct fw_span signers,
		    struct json_object *object)
{
	FW_AUTO_BUF(name);
	FW_AUTO_BUF(again);
	FW_AUTO_BUF(guid);
	struct fw_span stamp = fw_span(variable->stamp, STAMP_SIZE),
		       digest = find_digest(signers, variable->id);

	fw_show_ucs2(variable->id.name, &name);
	fw_add_ucs2(&again, fw_buf_span(&name));
	fw_guid.show(NULL, fw_span(variable->id.guid, GUID_SIZE), &guid);
	if (!again.failed && (!name.len || !fw_equal(fw_buf_span(&again), variable->id.name)))
		return fw_fail(EINVAL, "the name of a variable of %s is no text, as JSON needs",
			       fw_buf_text(&guid));

	int rc = add_text(object, "name", &name);

	if (!rc)
		rc = add_text(object, "guid", &guid);
	if (!rc)
		rc = fw_json_add(object, "attr", json_object_new_int64(variable->attributes));
	if (!rc)
		rc = add_hex(object, "data", variable->data);
	if (!rc && variable->attributes & TIME_AUTHENTICATED && !fw_is_zero(stamp.data, stamp.len))
		rc = add_hex(object, "time", stamp);
	return rc < 0 || !digest.len ? rc : add_hex(object, "digest", digest);
}

int variables_to_json(const struct variables *variables, struct fw_buf *out)
{
	FW_AUTO_JSON struct json_object *top = json_object_new_object();
	const struct variable *certdb = variables_find(variables, certdb_id);
	struct fw_span signers = certdb ? fw_tail(certdb->data, CERTDB_HEADER) : fw_span(NULL, 0);
	int rc = top ? fw_json_add(top, "version", json_object_new_int(JSON_VERSION))
		     : fw_no_memory();

	if (!rc)
		rc = fw_json_add(top, "variables", json_object_new_array());
	for (size_t i = 0; !rc && i < variables->count; i++) {
		if (!(variables->stored[i]->attributes & NON_VOLATILE))
			continue;

		struct json_object *object = json_object_new_object();

		rc = fw_json_add(json_object_object_get(top, "variables"), NULL, object);
		if (!rc)
			rc = describe(variables->stored[i], signers, object);
	}
	return rc < 0 ? rc : fw_json_print(top, out);
}

/* Returns 1 if it is named as a variable is. */
/* In efivarfs, a file that was created and never written is no variable yet. */
static int pass_over_empty(const char *dir, const char *file)
{
	struct statfs status;

	if (!statfs(dir, &status) && (uint32_t)status.f_type == EFIVARFS_MAGIC)
		return 1;
	return fw_fail(
		EINVAL,
		"%s is empty, as after a failed copy; remove it if there was no such variable",
		file);
}

static int add_file(const char *dir, const char *file, mode_t *mode, struct fw_buf *records)
{
	FW_AUTO_BUF(name);
	FW_AUTO_BUF(path);
	FW_AUTO_BUF(contents);
	uint8_t guid[GUID_SIZE];
	struct stat status;
	int rc = parse_file_name(file, &name, guid);

	if (rc < 0)
		return rc == -ENOENT ? 0 : rc;
	fw_buf_printf(&path, "%s/%s", dir, file);
	if (stat(fw_buf_text(&path), &status))
		return fw_fail_errno("cannot open %s", file);
	if (!S_ISREG(status.st_mode))
		return 0;
	*mode &= status.st_mode | ~(mode_t)(S_IRGRP | S_IROTH);
	rc = fw_read_file(fw_buf_text(&path), FW_MAX_VOLUME, &contents);
	if (rc < 0 || !contents.len)
		return rc < 0 ? rc : pass_over_empty(dir, file);

	struct fw_span value = fw_buf_span(&contents);

	if (value.len < 4 || fw_le(value, 0, 4) > UINT8_MAX)
		return fw_fail(EINVAL, "%s does not start with 4 bytes of attributes", file);
	add_record(records, &(struct variable){ { fw_buf_span(&name), guid },
						(uint32_t)fw_le(value, 0, 4),
						fw_tail(value, 4) });
	rc = check_size(records);
	return rc < 0 ? rc : 1;
}

int volume_from_directory(const char *path, mode_t *mode, struct fw_buf *volume)
{
	FW_AUTO_BUF(records);
	FW_AUTO_FREE struct dirent **files = NULL;
	int count = scandir(path, &files, NULL, alphasort), rc = 0;
	bool has_variables = false;

	for (int i = 0; i < count; i++) {
		if (rc >= 0)
			rc = add_file(path, files[i]->d_name, mode, &records);
		has_variables |= rc > 0;
		free(files[i]);
	}
	return rc < 0 || !has_variables ? FW_MIN(rc, 0) : wrap_records(&records, volume);
}
