/* Finding tables: bare, and in dumps. ACPI tables and transfer lists find their own. */
#include "formats/nbft/nbft.h"

#include "formats/nbft/check.h"
#include "formats/nbft/layout.h"
#include "formats/nbft/make.h"
#include "formats/nbft/tree.h"
#include "image/table.h"
#include "util/checksum.h"
#include "util/text.h"

static int try_table(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(bytes);
	struct fw_stored_table *table;
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	int rc = fw_store_append_to(source->store, offset, FW_MIN(room, CONTROL_END), &bytes);
	struct fw_span start = fw_buf_span(&bytes);
	uint64_t length = fw_le(start, HEADER_LENGTH, 4);
	bool has_control = fw_le(start, CONTROL, 1) == 1 && fw_le(start, HEADER_REVISION, 1) == 1;

	/* Boot code and text hold the signature too. */
	if (rc < 0 || (expected ? fw_is_text(start)
				: !has_control || length < CONTROL_END || length > FW_MAX_NBFT))
		return rc;
	if (length > FW_MAX_NBFT && length <= room)
		return fw_fail(EFBIG, "the NBFT passes the limit of %s bytes",
			       FW_SIZE(FW_MAX_NBFT));
	rc = fw_table_found(source, &nbft_format, sizeof(*table), offset,
			    FW_MIN(FW_MIN(room, FW_MAX_NBFT), length < CONTROL_END ? room : length),
			    &table);
	if (!rc)
		fw_table_may_grow(table, FW_MAX_NBFT);
	return rc;
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC("NBFT"), try_table, 16, IN_LOW_RAM },
	{ 0 },
};

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	struct fw_stored_table *table = (struct fw_stored_table *)structure;

	boot_table_attach(&nbft_table, &table->table, root, name, structure->offset)->frozen =
		fw_table_frozen(table);
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	FW_AUTO_BUF(rest);
	struct fw_store *store = structure->source->store;
	struct fw_span table = fw_table_bytes(structure);
	bool is_alone = !structure->offset && store->size <= FW_MAX_NBFT && store->size > table.len;
	int rc =
		is_alone ? fw_store_append_to(store, table.len, store->size - table.len, &rest) : 0;

	if (fw_sum8(fw_buf_span(&rest)))
		fw_problem(
			findings, structure->path, FW_WARNING,
			"libnvme refuses this file: its checksum takes in the %zu bytes after the "
			"table",
			rest.len);
	return rc < 0 ? rc : nbft_check(table, structure->path, findings);
}

static int repair(struct fw_structure *structure)
{
	return boot_table_repair(&nbft_table, &((struct fw_stored_table *)structure)->table);
}

static int map_bytes(struct fw_span table, const char *title, struct fw_map *map)
{
	FW_AUTO_BUF(refs);
	int rc = nbft_list_refs(table, &refs);

	if (rc < 0)
		return rc;
	fw_map_add(map, 0, FW_MIN(table.len, CONTROL_END), "header and control");
	for (struct place it = { 0 }; next_descriptor(table, &it);)
		fw_map_add(map, (uint64_t)(bytes_at(table, it).data - table.data),
			   bytes_at(table, it).len, "%s", name_at(table, it).text);
	for_each_ref(ref, &refs) fw_map_add(
		map, fw_le(table, ref->at, 4), fw_le(table, ref->at + 4, 2) + 1, "%s of %s",
		ref->is_string ? "a string" : "an object", name_at(table, ref->owner).text);
	return fw_map_bar(map, table.len, "free", "%s", title);
}

static int map_table(struct fw_structure *structure, struct fw_map *map)
{
	return map_bytes(fw_table_bytes(structure), structure->path, map);
}

const struct boot_table nbft_table = {
	.format = &nbft_format,
	.row = &nbft_row,
	.least = CONTROL_END,
	.most = FW_MAX_NBFT,
	.most_edited = FW_MAX_NBFT,
	.signatures = "NBFT",
	.is_signature = nbft_is_signature,
	.validate = nbft_validate,
	.check = nbft_check,
	.map = map_bytes,
	.holds_secrets = nbft_holds_secrets,
};

const struct fw_format nbft_format = {
	.name = "nbft",
	.description = "an NBFT",
	.makers = nbft_makers,
	.magics = magics,
	.attach = attach,
	.check = check,
	.repair = repair,
	.map = map_table,
	FW_TABLE_OPERATIONS,
};
