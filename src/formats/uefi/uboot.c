/* Finding, editing and checking ubootefi.var, within the rules by which U-Boot reads it. */
#include "formats/uefi/boot.h"
#include "formats/uefi/directory.h"
#include "formats/uefi/efivars.h"
#include "formats/uefi/keys.h"
#include "formats/uefi/secure_boot.h"
#include "formats/uefi/uefi.h"
#include "formats/uefi/var_file.h"
#include "image/source.h"
#include "util/text.h"

#include <inttypes.h>

/* The defaults of CONFIG_EFI_VAR_BUF_SIZE, in U-Boot 2023.01 and today. */
#define OLD_BUFFER (16 * FW_KIB)
#define NEW_BUFFER (128 * FW_KIB)
/* The buffer holds volatile variables too. Without room for them, UEFI does not start. */
#define VOLATILE_ROOM 1280
#define CHUNK (64 * FW_KIB)

struct uboot {
	struct uefi uefi;
	struct var_file file;
	uint64_t buffer;
	bool is_preseed;
	bool has_extra_bytes;
};

static bool is_key_or_mode(struct variable_id id)
{
	return is_known(id, "PK", global_guid) || is_known(id, "KEK", global_guid) ||
	       is_known(id, "AuditMode", global_guid) ||
	       is_known(id, "DeployedMode", global_guid) || is_known(id, "db", security_guid) ||
	       is_known(id, "dbx", security_guid) || is_known(id, "dbt", security_guid) ||
	       is_known(id, "dbr", security_guid);
}

/* As efi_var_restore() does, since whoever can write the disk could otherwise enrol a key. */
static bool is_skipped(const struct uboot *uboot, const struct variable *variable)
{
	return !uboot->is_preseed &&
	       (is_key_or_mode(variable->id) || !memcmp(variable->id.guid, shim_guid, GUID_SIZE) ||
		!(variable->attributes & NON_VOLATILE));
}

static uint64_t usable_buffer(const struct uboot *uboot)
{
	return uboot->buffer - FW_MIN(uboot->buffer, VOLATILE_ROOM);
}

static uint64_t free_in(const struct uboot *uboot)
{
	const struct fw_table *table = &uboot->uefi.stored.table;
	uint64_t limit = FW_MIN(usable_buffer(uboot), table->limit);

	return limit - FW_MIN(limit, table->bytes.len);
}

static int check_room(const struct uefi *uefi, struct variable_id id, uint64_t len)
{
	const struct uboot *uboot = (const struct uboot *)uefi;
	const struct var_record *old =
		(const struct var_record *)variables_find(uefi->variables, id);
	uint64_t needed = var_record_size(id, len),
		 room = free_in(uboot) + (old ? old->bytes.len : 0);

	if (needed > room && usable_buffer(uboot) <= uefi->stored.table.limit)
		return fw_fail(ENOSPC,
			       "its record needs %" PRIu64
			       " bytes, and U-Boot's buffer of %s has room for %" PRIu64
			       "; if CONFIG_EFI_VAR_BUF_SIZE is larger, give it as -o var_buffer",
			       needed, FW_SIZE(uboot->buffer), room);
	if (needed > room)
		return fw_fail(ENOSPC,
			       "its record needs %" PRIu64
			       " bytes, and the source has room for %" PRIu64,
			       needed, room);
	if (!old && uboot->file.count >= FW_MAX_ENTRIES)
		return fw_fail(ENOSPC, "the file is at the limit of %d variables", FW_MAX_ENTRIES);
	return 0;
}

static int rewrite(struct uefi *uefi, struct variable_id id, const struct variable *variable)
{
	FW_AUTO_BUF(bytes);
	struct fw_table *table = &uefi->stored.table;
	int rc = var_file_edit(&((struct uboot *)uefi)->file, id, variable, &bytes);

	return rc < 0 ? rc : table->replace(table, fw_buf_span(&bytes));
}

static int set_variable(struct uefi *uefi, const struct variable *variable)
{
	const struct variable *old = variables_find(uefi->variables, variable->id);

	if (old && old->attributes == variable->attributes && fw_equal(old->data, variable->data) &&
	    (!variable->stamp || !memcmp(old->stamp, variable->stamp, STAMP_SIZE)))
		return 0;
	if (is_skipped((struct uboot *)uefi, variable))
		return fw_fail(
			EPERM,
			"U-Boot skips Secure Boot's variables, shim's and volatile ones, unless "
			"the file is built into it; if this one will be, give -o preseed");

	int rc = check_room(uefi, variable->id, variable->data.len);

	return rc < 0 ? rc : rewrite(uefi, variable->id, variable);
}

static int delete_variable(struct uefi *uefi, struct variable_id id)
{
	return rewrite(uefi, id, NULL);
}

/* Returns 1 if a file goes on past the variables, and not as a dump of erased flash does. */
static int has_extra_bytes(const struct fw_structure *structure)
{
	FW_AUTO_BUF(bytes);
	const struct fw_source *source = structure->source;
	uint64_t end = source->store->size;

	if (structure->offset || source->parent || !S_ISREG(source->medium.status.st_mode))
		return 0;
	for (uint64_t at = structure->size; at < end; at += bytes.len) {
		fw_buf_truncate(&bytes, 0);

		int rc = fw_store_append_to(source->store, at, FW_MIN(end - at, CHUNK), &bytes);

		if (rc < 0 || !fw_is_erased(fw_buf_span(&bytes)))
			return rc < 0 ? rc : 1;
	}
	return 0;
}

static int adopt(struct uboot *uboot, uint64_t room)
{
	static const struct variable_ops ops = { check_room, set_variable, delete_variable };
	struct fw_stored_table *table = &uboot->uefi.stored;
	const struct fw_settings *settings = &table->base.source->image->options->settings;
	int rc = var_file_parse(table->table.bytes, &uboot->file);

	uboot->uefi.ops = &ops;
	uboot->uefi.variables = &uboot->file.variables;
	uboot->is_preseed = fw_setting_text(settings, "preseed");
	uboot->buffer = fw_setting_or(settings, "var_buffer",
				      table->stored.len > OLD_BUFFER ? NEW_BUFFER : OLD_BUFFER);
	if (!rc && !uboot->file.damage)
		rc = has_extra_bytes(&table->base);
	if (rc < 0)
		return rc;
	uboot->has_extra_bytes = rc;
	if (uboot->file.damage || uboot->has_extra_bytes)
		table->base.frozen = "the variable file is damaged; see problems";
	fw_table_may_spread(table);
	if (!table->size_after)
		table->table.limit = FW_MIN(table->table.limit, room);
	return 0;
}

static int try_header(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(header);
	struct fw_stored_table *table;
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	int rc = fw_store_append_to(source->store, offset, FW_MIN(room, VAR_FILE_HEADER), &header);
	uint64_t length = fw_get(fw_buf_span(&header), VAR_FILE_LENGTH);

	if (rc < 0 || !fw_is_zero(header.data, FW_MIN(header.len, VAR_FILE_MAGIC_OFFSET)))
		return rc;
	/* U-Boot's own program has the signature among its constants. */
	if (!expected && (length < VAR_FILE_HEADER || length > room))
		return 0;
	rc = fw_table_found(source, &uboot_uefi_format, sizeof(struct uboot), offset,
			    FW_MIN(FW_MAX(length, VAR_FILE_HEADER), room), &table);
	return rc < 0 ? rc : adopt((struct uboot *)table, room);
}

static uint64_t free_of(const struct fw_node *node)
{
	return free_in(node->owner);
}

static int fill(struct fw_node *dir)
{
	static const struct fw_row free_row = { "free", "The bytes that are left for variables",
						FW_COMPUTED(fw_decimal, free_of) };

	add_store_files(dir, &key_sets_row, &free_row, NULL);
	return var_file_parse(dir->bytes, &((struct uboot *)dir->owner)->file);
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "uefi", "U-Boot's UEFI variables", .kind = FW_DIR,
					   .fill = fill };

	fw_table_attach(structure, root, &row, name);
}

static int check_records(const struct uboot *uboot, const struct var_file *file, const char *place,
			 struct fw_check *check)
{
	FW_AUTO_BUF(name);

	for (const struct var_record *it = file->records; it < file->records + file->count; it++) {
		if (!it->is_repeat && !is_skipped(uboot, &it->variable))
			continue;
		fw_buf_truncate(&name, 0);
		add_file_name(&file->variables, it->variable.id, &name);
		fw_problem(check, place, FW_WARNING, "%s %s", fw_buf_text(&name),
			   it->is_repeat ? "is stored twice, and U-Boot takes the first"
					 : "is skipped by U-Boot, unless the file is built into it "
					   "(-o preseed)");
	}
	return fw_buf_status(&name);
}

static int check_file(struct fw_structure *structure, struct fw_check *check)
{
	AUTO_VAR_FILE(file);
	const struct uboot *uboot = (const struct uboot *)structure;
	const char *place = structure->path;
	int rc = var_file_parse(fw_table_bytes(structure), &file);

	if (rc < 0)
		return rc;
	fw_looked_at(check, place, "its CRC, and the sizes of %zu records", file.count);
	if (file.damage)
		fw_problem(check, place, fw_restore, "the variable file is damaged: %s",
			   file.damage);
	else if (uboot->has_extra_bytes)
		fw_problem(check, place, "cut the file to that length",
			   "the file goes on past its length of %zu bytes, so U-Boot drops every "
			   "variable",
			   file.bytes.len);
	else if (file.bytes.len > uboot->buffer)
		fw_problem(check, place, "remove variables, or give a larger -o var_buffer",
			   "the file is longer than U-Boot's buffer of %s bytes, so U-Boot drops "
			   "every variable",
			   FW_SIZE(uboot->buffer));
	else if (file.bytes.len > usable_buffer(uboot))
		fw_problem(
			check, place, FW_WARNING,
			"the file all but fills U-Boot's buffer of %s bytes, so UEFI may not start",
			FW_SIZE(uboot->buffer));
	check_boot(&file.variables, place, check);
	check_secure_boot(&file.variables, place, check);
	return check_records(uboot, &file, place, check);
}

static int map_file(struct fw_structure *structure, struct fw_map *map)
{
	AUTO_VAR_FILE(file);
	FW_AUTO_BUF(name);
	int rc = var_file_parse(fw_table_bytes(structure), &file);

	if (rc < 0)
		return rc;
	fw_map_add(map, 0, FW_MIN(file.bytes.len, VAR_FILE_HEADER), "header");
	for (const struct var_record *it = file.records; it < file.records + file.count; it++) {
		fw_buf_truncate(&name, 0);
		add_file_name(&file.variables, it->variable.id, &name);
		fw_map_add(map, (size_t)(it->bytes.data - file.bytes.data), it->bytes.len, "%s",
			   fw_buf_text(&name));
	}
	return name.failed ? fw_no_memory()
			   : fw_map_bar(map, file.bytes.len, "damaged", "%s", structure->path);
}

static void measure(const struct fw_structure *structure, struct fw_space *space)
{
	space->used += fw_table_bytes(structure).len;
	space->free += free_in((const struct uboot *)structure);
}

static void close_file(struct fw_structure *structure)
{
	secure_boot_free((struct uefi *)structure);
	var_file_free(&((struct uboot *)structure)->file);
}

static const struct fw_parameter options[] = {
	{ "preseed", NULL, "ubootefi.var will be built into U-Boot, so it may take keys" },
	{ "var_buffer", "BYTES", "U-Boot's CONFIG_EFI_VAR_BUF_SIZE, which limits ubootefi.var",
	  FW_MAX_TABLE },
	{ 0 },
};

static const struct fw_magic magics[] = {
	{ FW_MAGIC(VAR_FILE_MAGIC), try_header, 512, VAR_FILE_MAGIC_OFFSET },
	{ 0 },
};

const struct fw_format uboot_uefi_format = {
	.name = "uefi",
	.also_holds = &uefi_format,
	.options = options,
	.magics = magics,
	.attach = attach,
	.check = check_file,
	.map = map_file,
	.measure = measure,
	.close = close_file,
};
