/* Finding variable stores: alone, in a firmware image, and in a dump of a flash chip. */
#include "formats/uefi/uefi.h"

#include "formats/uefi/check.h"
#include "formats/uefi/commit.h"
#include "formats/uefi/directory.h"
#include "formats/uefi/edit.h"
#include "formats/uefi/make.h"
#include "formats/uefi/secure_boot.h"
#include "util/text.h"

#define MIN_WORKING_BLOCK (4 * FW_KIB)
#define MAX_WORKING_BLOCK (256 * FW_KIB)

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
		table->base.frozen = "the variable store is damaged; see problems";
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

/* AAVMF's file is mostly padding, which nobody need search. */
static int claim(struct fw_source *source)
{
	FW_AUTO_BUF(bytes);
	int rc = fw_source_head(source, VOLUME_HEADER, &bytes);
	struct fw_span header = fw_buf_span(&bytes);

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

	add_store_files(dir, &secure_boot_row, &free_row);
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

static void close_varstore(struct fw_structure *structure)
{
	secure_boot_free((struct uefi *)structure);
	varstore_free(&((struct edk2 *)structure)->varstore);
}

static const struct fw_lookalike lookalikes[] = {
	{ NULL, FW_ALL_ZEROS, "'fwfsctl new uefi' makes a blank variable store" },
	{ 0 },
};

const struct fw_format uefi_format = {
	.name = "uefi",
	.description = "a UEFI variable store",
	.lookalikes = lookalikes,
	.makers = uefi_makers,
	.claim = claim,
	.magics = magics,
	.explain = explain,
	.attach = attach,
	.check = uefi_check,
	.repair = uefi_repair,
	.map = uefi_map,
	.measure = uefi_measure,
	.close = close_varstore,
};
