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
	uint64_t length = fw_get(start, BOOT_TABLE_LENGTH);
	bool has_control =
		fw_le(start, CONTROL, 1) == 1 && fw_le(start, BOOT_TABLE_REVISION, 1) == 1;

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

static int check_file(struct fw_structure *structure, struct fw_check *findings)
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
	return rc;
}

static int identify(struct fw_span bytes)
{
	return bytes.len >= CONTROL_END && bytes.len <= FW_MAX_NBFT
		       ? 0
		       : fw_fail(EINVAL, "no NBFT has that length");
}

static int validate(struct fw_span bytes)
{
	return fw_has_magic(&nbft_format, bytes) ? nbft_validate(bytes)
						 : fw_fail(EUCLEAN, "its signature must be NBFT");
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	return nbft_check(instance->table.bytes, place, findings);
}

static bool holds_secrets(struct fw_span bytes)
{
	struct fw_span table = boot_table_extent(bytes, CONTROL_END, FW_MAX_NBFT);

	return table.len ? nbft_holds_secrets(table) : fw_le(bytes, CONTROL, 2) == 0x0101;
}

static int map_table(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	FW_AUTO_BUF(refs);
	struct fw_span table = instance->table.bytes;
	int rc = nbft_list_refs(table, &refs);

	if (rc < 0)
		return rc;
	fw_map_add(map, 0, FW_MIN(table.len, CONTROL_END), "header and control");
	for (struct place it = { 0 }; next_descriptor(table, &it);)
		fw_map_add(map, (uint64_t)(bytes_at(table, it).data - table.data),
			   bytes_at(table, it).len, "%s", name_at(table, it).text);
	for_each_ref(ref, &refs) fw_map_add(map, fw_get(table, ref->at + REF_OFFSET),
					    fw_get(table, ref->at + REF_LENGTH) + 1, "%s of %s",
					    ref->is_string ? "a string" : "an object",
					    name_at(table, ref->owner).text);
	return fw_map_bar(map, table.len, "free", "%s", title);
}

static const struct fw_codec codec = {
	.row = &nbft_row,
	.limit = FW_MAX_NBFT,
	.identify = identify,
	.validate = validate,
	.seal = boot_table_seal,
	.check = check,
	.repair = boot_table_repair,
	.map = map_table,
	.holds_secrets = holds_secrets,
};

const struct fw_format nbft_format = {
	.name = "nbft",
	.description = "an NBFT",
	.makers = nbft_makers,
	.magics = magics,
	.codec = &codec,
	.check = check_file,
};
