/* ACPI tables as a structure of their own. */
#include "formats/acpi/acpi.h"

#include "formats/acpi/check.h"
#include "formats/acpi/gather.h"
#include "formats/acpi/names.h"
#include "formats/acpi/tree.h"
#include "image/table.h"
#include "util/text.h"

#define REVISION 8
#define OEM_ID 10

/* iBFTs with no other table beside them are left to their own format. */
static bool has_others(const struct fw_source *source, size_t count, size_t ibfts)
{
	return count > (source->image->options->type == &acpi_format ? 0 : ibfts);
}

static int add_gathered(struct fw_source *source, struct gathering *gathering, const char *why)
{
	struct fw_stored_table *table;
	int rc = fw_table_decoded(source, &acpi_format, sizeof(struct acpi),
				  fw_buf_span(&gathering->tables), why, &table);

	if (rc < 0)
		return rc;
	fw_buf_free(&gathering->tables);
	((struct acpi *)table)->gathering = *gathering;
	*gathering = (struct gathering){ 0 };
	return 0;
}

static int probe_text(struct fw_source *source, struct fw_span text)
{
	struct gathering gathering = { 0 };
	int rc = gather_text(text, &gathering);
	bool has_ibft = gathering.ibfts;

	if (!rc && has_others(source, gathering.count, gathering.ibfts)) {
		rc = add_gathered(
			source, &gathering,
			"it is acpidump's text; copy a table's data to a file, and edit that");
		fw_for_each_structure(structure, source->root)
			if (has_ibft && structure->source == source)
				source->owner = structure;
	}
	gathering_free(&gathering);
	return rc;
}

static int probe_directory(struct fw_source *source)
{
	struct gathering gathering = { 0 };
	int rc = gather_directory(source->name, &gathering);

	if (!rc && gathering.count) {
		source->medium.status.st_mode &= ~gathering.withheld;
		rc = add_gathered(source, &gathering,
				  "it is a directory; give the table's own file as the source");
	}
	gathering_free(&gathering);
	return rc;
}

static bool starts_with_table(struct fw_span bytes)
{
	struct fw_span table = acpi_table_at(bytes);

	/* With one byte lost, "BTT_ARENA_INFO" reads as a signature, a length and a maker. */
	if (fw_starts_with(bytes, "BTT_"))
		return false;
	return acpi_is_believable(bytes) ||
	       (table.len && (table.len == bytes.len || acpi_checksum_holds(table)));
}

/* Text can start with such a signature and length too, but has no low revision and maker's name. */
static bool is_too_long(struct fw_span bytes, uint64_t room)
{
	return acpi_length(bytes) > FW_MAX_TABLE && acpi_length(bytes) <= room &&
	       fw_le(bytes, REVISION, 1) < ' ' && fw_is_printable(fw_slice(bytes, OEM_ID, 2));
}

static int refuse_length(void)
{
	return fw_fail(EFBIG, "an ACPI table passes the limit of %s bytes", FW_SIZE(FW_MAX_TABLE));
}

static int probe_bytes(struct fw_source *source)
{
	FW_AUTO_BUF(bytes);
	struct fw_stored_table *table;
	const struct fw_format *ibft = fw_format_named(source->image, "ibft");
	size_t ibfts = 0;
	int rc = fw_source_head(source, ACPI_HEADER, &bytes);

	if (!rc && is_too_long(fw_buf_span(&bytes), fw_source_room(source)))
		return refuse_length();
	if (rc < 0 || !acpi_length(fw_buf_span(&bytes)) ||
	    acpi_length(fw_buf_span(&bytes)) > FW_MAX_TABLE)
		return rc;
	rc = fw_source_head(source, FW_PAST_TABLE, &bytes);
	if (rc < 0 || !starts_with_table(fw_buf_span(&bytes)))
		return rc;

	/* What follows the tables in a dump or on a device is not theirs, and no damage. */
	bool is_alone = bytes.len == source->store->size && bytes.len <= FW_MAX_TABLE &&
			!source->parent && !S_ISBLK(source->medium.status.st_mode) &&
			source->medium.kind != FW_MEMORY;
	struct acpi_walk walk = { fw_buf_span(&bytes), is_alone || source->parent };

	while (acpi_next(&walk))
		ibfts += fw_has_magic(ibft, walk.table);

	bool is_cut = acpi_is_believable(walk.gap);
	size_t end = acpi_offset(&walk, walk.gap);

	if (is_too_long(walk.gap, fw_source_room(source) - end))
		return refuse_length();
	ibfts += is_cut && fw_has_magic(ibft, walk.gap);
	/* A lone NBFT is left to its own format too. */
	if (fw_has_magic(fw_format_named(source->image, "nbft"), walk.bytes) &&
	    walk.count + is_cut == 1)
		ibfts = 1;
	if (!has_others(source, walk.count + is_cut, ibfts))
		return 0;
	if (is_cut || (is_alone &&
		       (walk.gap.len < ACPI_ALIGNMENT || !fw_is_zero(walk.gap.data, walk.gap.len))))
		end = bytes.len;
	fw_buf_truncate(&bytes, end);
	rc = fw_table_already_read(source, &acpi_format, sizeof(struct acpi),
				   fw_source_start(source), &bytes, &table);
	if (!rc)
		fw_table_may_grow(table, FW_MAX_TABLE);
	return rc;
}

static int probe(struct fw_source *source)
{
	FW_AUTO_BUF(text);

	if (source->medium.kind == FW_SPECIAL && S_ISDIR(source->medium.status.st_mode))
		return probe_directory(source);

	int rc = fw_source_text(source, &text);

	return rc < 0 ? rc : rc ? probe_text(source, fw_buf_span(&text)) : probe_bytes(source);
}

static unsigned count_links(const struct fw_structure *structure, const struct fw_format *format)
{
	struct acpi_walk walk = { fw_table_bytes(structure), true };
	unsigned count = 0;

	for (struct acpi_nested nested = { structure->source->image }; acpi_next(&walk);)
		count += acpi_is_nested(walk.table, &nested) && nested.format == format;
	return count;
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row link = { "NAME", "A boot table among ACPI tables",
					    .kind = FW_LINK, .flags = FW_FOLLOWED };

	fw_table_attach(structure, root, NULL, name);
	for (size_t kind = 0; kind < NESTED_FORMATS; kind++) {
		const struct fw_format *format =
			fw_format_named(structure->source->image, acpi_nested_formats[kind]);
		unsigned before = fw_count_before(structure, format),
			 count = count_links(structure, format);

		for (unsigned i = 0; i < count; i++)
			fw_add_named(root, &link, "%s", acpi_name(format->name, before + i).text)
				->target = fw_node_printf(root, "%s/%s", name,
							  acpi_name(format->name, i).text);
	}
}

static int identify(struct fw_span bytes)
{
	if (acpi_is_believable(bytes) || fw_is_filled(bytes) ||
	    acpi_next(&(struct acpi_walk){ bytes, true }))
		return 0;
	return fw_fail(EINVAL, "it does not start with an ACPI table");
}

static int map_tables(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct acpi_walk walk = { instance->table.bytes, true };

	while (acpi_next(&walk))
		fw_map_add(map, acpi_offset(&walk, walk.table), walk.table.len, "%.4s",
			   acpi_signature(walk.table));
	return fw_map_bar(map, walk.bytes.len, "no table", "%s", title);
}

static void close_tables(struct fw_structure *structure)
{
	gathering_free(&((struct acpi *)structure)->gathering);
}

static const struct fw_codec codec = { &acpi_row, .identify = identify, .check = acpi_check,
				       .repair = acpi_repair, .map = map_tables };

static const struct fw_lookalike lookalikes[] = {
	{ " @ 0x", FW_IN_TEXT,
	  "it looks like the text of acpidump, but has no table's bytes; run acpidump as root, "
	  "without -s" },
	{ 0 },
};

const struct fw_format acpi_format = {
	.name = "acpi",
	.description = "ACPI tables",
	.lookalikes = lookalikes,
	.probe = probe,
	.attach = attach,
	.links = count_links,
	.codec = &codec,
	.close = close_tables,
};
