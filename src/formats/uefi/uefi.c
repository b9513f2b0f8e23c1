/* Finding variable stores: alone, in a firmware image, and in a dump of a flash chip. */
#include "formats/uefi/uefi.h"

#include "formats/uefi/check.h"
#include "formats/uefi/commit.h"
#include "formats/uefi/directory.h"
#include "formats/uefi/edit.h"
#include "formats/uefi/forms.h"
#include "formats/uefi/make.h"
#include "formats/uefi/plans.h"
#include "formats/uefi/secure_boot.h"
#include "image/medium.h"
#include "store/memory.h"
#include "util/text.h"

#define MIN_WORKING_BLOCK (4 * FW_KIB)
#define MAX_WORKING_BLOCK (256 * FW_KIB)

static const char is_damaged[] = "the variable store is damaged; see problems";

struct edk2 {
	struct uefi uefi;
	struct varstore varstore;
};

static int check_room(const struct uefi *uefi, struct variable_id id, uint64_t len)
{
	return varstore_check_room(&((const struct edk2 *)uefi)->varstore, id, len);
}

static int set_variable(struct uefi *uefi, const struct variable *variable)
{
	return varstore_set(&uefi->stored.table, variable);
}

static int delete_variable(struct uefi *uefi, struct variable_id id)
{
	return varstore_delete(&uefi->stored.table, id);
}

static int read_part(struct fw_source *source, uint64_t offset, uint64_t len, struct fw_buf *out)
{
	fw_buf_truncate(out, 0);
	return fw_store_append_to(source->store, offset,
				  FW_MIN(len, fw_unclaimed_end(source, offset) - offset), out);
}

/* Returns 1 if there is a varstore. */
static int add_volume(struct fw_source *source, uint64_t offset, uint64_t length)
{
	FW_AUTO_BUF(bytes);
	AUTO_VARSTORE(varstore);
	struct fw_stored_table *table;
	struct volume volume;

	/* A source that is full of false headers would be read over and over. */
	if (source->rejected_bytes > FW_MAX_ALL_TABLES)
		return 0;

	int rc = read_part(source, offset, FW_MIN(length, FW_MAX_VOLUME), &bytes);

	if (rc < 0 || !volume_parse(fw_buf_span(&bytes), &volume)) {
		source->rejected_bytes += bytes.len;
		return rc;
	}
	if (length > bytes.len && bytes.len == FW_MAX_VOLUME)
		return fw_fail(EFBIG, "the UEFI volume at %#jx passes the limit of %s bytes",
			       (uintmax_t)offset, FW_SIZE(FW_MAX_VOLUME));
	rc = varstore_parse(fw_buf_span(&bytes), &varstore);
	if (!rc)
		rc = fw_table_already_read(source, &uefi_format, sizeof(struct edk2), offset,
					   &bytes, &table);
	if (rc < 0)
		return rc;
	table->write_back = uefi_write_back;
	if (varstore.damage)
		table->base.frozen = is_damaged;
	return 1;
}

/* A header right behind a working block is the spare area's, and never a varstore by itself. */
static int find_working_block(struct fw_source *source, uint64_t spare, struct fw_buf *out)
{
	for (uint64_t size = MIN_WORKING_BLOCK; size <= FW_MIN(MAX_WORKING_BLOCK, spare);
	     size *= 2) {
		int rc = read_part(source, spare - size, WORKING_HEADER, out);

		if (rc < 0 || working_block_size(fw_buf_span(out)) == size)
			return rc < 0 ? rc : read_part(source, spare - size, size, out);
	}
	fw_buf_truncate(out, 0);
	return 0;
}

static int try_header(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(header);
	FW_AUTO_BUF(working);
	struct reclaim reclaim = { 0 };
	int rc = read_part(source, offset, VOLUME_HEADER, &header);

	if (rc < 0 || !is_volume_header(fw_buf_span(&header)))
		return rc;
	rc = find_working_block(source, offset, &working);
	if (rc < 0 || (working.len && (!find_pending_reclaim(fw_buf_span(&working), &reclaim) ||
				       reclaim.spare > offset)))
		return rc;
	rc = add_volume(source, offset - reclaim.spare,
			fw_get(fw_buf_span(&header), VOLUME_LENGTH));
	return FW_MIN(rc, 0);
}

static bool is_other_form(const struct fw_structure *structure)
{
	return ((const struct fw_stored_table *)structure)->is_decoded;
}

static int add_other_form(struct fw_source *source, const struct fw_buf *volume)
{
	struct fw_stored_table *table;
	int rc = fw_table_decoded(source, &uefi_format, sizeof(struct edk2), fw_buf_span(volume),
				  "it is only a list of variables; 'fwfsctl new uefi FILE --from' "
				  "makes a store of it",
				  &table);

	if (!rc)
		source->owner = &table->base;
	return rc;
}

static int open_directory(const char *name, const struct fw_options *options,
			  struct fw_medium *medium, struct fw_store **out)
{
	FW_AUTO_BUF(volume);

	if (!S_ISDIR(medium->status.st_mode) || (options->type && options->type != &uefi_format))
		return 0;

	int rc = volume_from_directory(name, &medium->status.st_mode, &volume);

	if (rc <= 0 || (rc = fw_memory_new(fw_buf_span(&volume), out)) < 0)
		return rc;
	(*out)->frozen = "it is a directory";
	return 1;
}

static int claim_directory(struct fw_source *source)
{
	FW_AUTO_BUF(volume);
	int rc = fw_store_append_to(source->store, 0, source->store->size, &volume);

	return rc < 0 ? rc : add_other_form(source, &volume);
}

static int claim_json(struct fw_source *source)
{
	FW_AUTO_BUF(text);
	FW_AUTO_BUF(volume);
	FW_AUTO_JSON struct json_object *json = NULL;
	int rc = fw_source_text(source, &text);

	if (rc <= 0 || !fw_starts_with(fw_trim(fw_buf_span(&text)), "{") ||
	    !strstr(fw_buf_text(&text), "\"variables\"") ||
	    strstr(fw_buf_text(&text), "\"dump_version\""))
		return FW_MIN(rc, 0);
	rc = fw_json_parse(fw_buf_span(&text), &json);
	if (!rc)
		rc = volume_from_json(json, &volume);
	return rc <= 0 ? rc : add_other_form(source, &volume);
}

/* AAVMF's file is mostly padding, which nobody need search. */
static int claim(struct fw_source *source)
{
	FW_AUTO_BUF(bytes);
	int rc = fw_source_head(source, VOLUME_HEADER, &bytes);
	struct fw_span header = fw_buf_span(&bytes);

	if (source->medium.format == &uefi_format)
		return claim_directory(source);
	if (!rc && !is_volume_header(header) && !source->parent &&
	    memchr(header.data, '{', header.len))
		return claim_json(source);
	if (rc < 0 || !is_volume_header(header) || fw_source_start(source) ||
	    fw_get(header, VOLUME_BLOCK_COUNT) * fw_get(header, VOLUME_BLOCK_SIZE) !=
		    source->store->size)
		return rc;
	rc = try_header(source, 0, true);
	fw_for_each_structure(structure, source->root)
		if (structure->source == source)
			source->owner = structure;
	return rc;
}

static int try_foreign(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(bytes);
	int rc = read_part(source, offset, UINT16_MAX + 4, &bytes);
	struct fw_span found = fw_buf_span(&bytes);
	uint64_t next = fw_le(found, 4, 2);

	/* AMI's first entry holds the defaults, as entries of the same kind. */
	if (!rc && fw_starts_with(found, "NVAR") && next > 10 &&
	    (fw_starts_with(fw_tail(found, next), "NVAR") || fw_le(found, 6, 3) == 0xffffff))
		return fw_fail(EMEDIUMTYPE, "it holds AMI's UEFI variable store (NVAR); fwfs opens "
					    "only edk2's");
	if (!rc && fw_starts_with(found, "$VSS") && fw_le(found, 8, 1) == 0x5a)
		return fw_fail(EMEDIUMTYPE, "it holds a UEFI variable store of Insyde or an older "
					    "edk2 ($VSS); fwfs opens only that of today's edk2");
	source->rejected_bytes += bytes.len;
	return source->rejected_bytes > FW_MAX_ALL_TABLES ? 1 : rc;
}

static const struct fw_magic magics[] = {
	{ (const char *)volume_guid, GUID_SIZE, try_header, 8, VOLUME_GUID },
	{ FW_MAGIC("NVAR"), try_foreign, 4, .turn = FW_TO_EXPLAIN },
	{ FW_MAGIC("$VSS"), try_foreign, 4, .turn = FW_TO_EXPLAIN },
	{ 0 },
};

static int explain(struct fw_source *source)
{
	FW_AUTO_BUF(bytes);
	int rc = fw_source_head(source, MAX_WORKING_BLOCK, &bytes);

	if (rc < 0)
		return rc;
	if (is_volume_header(fw_buf_span(&bytes)))
		return fw_fail(EMEDIUMTYPE, "it is a volume for UEFI variables, but the header of "
					    "its store is missing or damaged");
	if (fw_starts_with(fw_tail(fw_buf_span(&bytes), VOLUME_SIGNATURE), "_FVH"))
		return fw_fail(EMEDIUMTYPE, "it is a UEFI firmware volume with no variable store; "
					    "give the VARS file, and not the CODE file");
	if (bytes.len >= MIN_WORKING_BLOCK && fw_is_erased(fw_buf_span(&bytes)))
		return fw_fail(EMEDIUMTYPE, "nothing recognised: it starts as erased flash does; "
					    "'fwfsctl new uefi' makes a blank variable store");
	return 0;
}

static uint64_t free_of(const struct fw_node *node)
{
	return ((const struct edk2 *)node->owner)->varstore.free;
}

static int fill(struct fw_node *dir)
{
	static const struct fw_row free_row = { "free", "The bytes that are left for variables",
						FW_COMPUTED(fw_decimal, free_of) };

	add_store_files(dir, &secure_boot_row, is_other_form(dir->owner) ? NULL : &free_row,
			&resizing_row);
	return varstore_parse(dir->bytes, &((struct edk2 *)dir->owner)->varstore);
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "uefi", "A UEFI variable store", .kind = FW_DIR,
					   .fill = fill };
	static const struct variable_ops ops = { check_room, set_variable, delete_variable };
	struct edk2 *edk2 = (struct edk2 *)structure;

	edk2->uefi.ops = &ops;
	edk2->uefi.variables = &edk2->varstore.variables;
	fw_table_attach(structure, root, &row, name);
}

static int map(struct fw_structure *structure, struct fw_map *out)
{
	return is_other_form(structure) ? 0 : uefi_map(structure, out);
}

static void close_varstore(struct fw_structure *structure)
{
	secure_boot_free((struct uefi *)structure);
	varstore_free(&((struct edk2 *)structure)->varstore);
}

int uefi_to_json(struct fw_image *image, struct fw_buf *out)
{
	struct fw_structure *store = NULL;
	struct fw_node *dir;
	size_t count = 0;

	for (struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(it, root) {
			if (!strcmp(it->format->name, uefi_format.name)) {
				store = it;
				count++;
			}
		}
	}
	if (count != 1)
		return fw_fail(EINVAL,
			       "qemu-json needs exactly one UEFI variable store, and there are %zu",
			       count);
	if (store->frozen == is_damaged)
		return fw_fail(EUCLEAN, "variables may be missing: %s", is_damaged);

	int rc = fw_tree_resolve(&image->tree, store->path, 0, &dir);

	if (!rc)
		rc = fw_node_fill(dir);
	return rc < 0 ? rc : variables_to_json(variables_of(dir), out);
}

static const struct fw_lookalike lookalikes[] = {
	{ NULL, FW_ALL_ZEROS, "'fwfsctl new uefi' makes a blank variable store" },
	{ 0 },
};

const struct fw_format uefi_format = {
	.name = "uefi",
	.description = "a UEFI variable store",
	.lookalikes = lookalikes,
	.opener = &(const struct fw_opener){ .open = open_directory },
	.makers = uefi_makers,
	.claim = claim,
	.magics = magics,
	.explain = explain,
	.attach = attach,
	.check = uefi_check,
	.repair = uefi_repair,
	.map = map,
	.measure = uefi_measure,
	.close = close_varstore,
};
