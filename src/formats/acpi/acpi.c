/* ACPI tables as a structure of their own. */
#include "formats/acpi/acpi.h"

#include "formats/acpi/gather.h"
#include "formats/ibft/ibft.h"
#include "formats/nbft/nbft.h"
#include "image/table.h"
#include "util/text.h"

#include <stdio.h>

#define REVISION 8
#define OEM_ID 10

struct acpi {
	struct fw_stored_table stored;
	struct gathering gathering;
};

static struct acpi_holder holder_of(const struct fw_structure *structure)
{
	const struct fw_stored_table *table = (const struct fw_stored_table *)structure;

	return (struct acpi_holder){
		true, !table->size_after, table->is_decoded, structure->offset,
		fw_buf_span(&((const struct acpi *)structure)->gathering.left_out)
	};
}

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
	struct acpi_walk walk = { fw_buf_span(&bytes), is_alone };

	while (acpi_next(&walk))
		ibfts += ibft_is_signature(walk.table);

	bool is_cut = acpi_is_believable(walk.gap);
	size_t end = acpi_offset(&walk, walk.gap);

	if (is_too_long(walk.gap, fw_source_room(source) - end))
		return refuse_length();
	ibfts += is_cut && ibft_is_signature(walk.gap);
	/* A lone NBFT is left to its own format too. */
	if (nbft_table.is_signature(walk.bytes) && walk.count + is_cut == 1)
		ibfts = 1;
	if (!has_others(source, walk.count + is_cut, ibfts))
		return 0;
	if (is_cut || (is_alone &&
		       (walk.gap.len < ACPI_ALIGNMENT || !fw_is_zero(walk.gap.data, walk.gap.len))))
		end = bytes.len;
	rc = fw_table_found(source, &acpi_format, sizeof(struct acpi), fw_source_start(source), end,
			    &table);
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

	for (struct acpi_nested nested = { 0 }; acpi_next(&walk);)
		count += acpi_is_nested(walk.table, &nested) && nested.kind->format == format;
	return count;
}

static int fill(struct fw_node *dir)
{
	struct acpi_holder holder = holder_of(dir->owner);

	return acpi_add_tables(dir, &holder);
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "acpi", "ACPI tables", .kind = FW_DIR, .fill = fill };
	static const struct fw_row link = { "NAME", "A boot table among ACPI tables",
					    .kind = FW_LINK, .flags = FW_FOLLOWED };

	fw_table_attach(structure, root, &row, name);
	for (size_t kind = 0; kind < NESTED_KINDS; kind++) {
		const struct fw_format *format = acpi_nested_kinds[kind]->format;
		unsigned before = fw_count_before(structure, format),
			 count = count_links(structure, format);

		for (unsigned i = 0; i < count; i++)
			fw_add_named(root, &link, "%s", acpi_name(format->name, before + i).text)
				->target = fw_node_printf(root, "%s/%s", name,
							  acpi_name(format->name, i).text);
	}
}

static void report_lines(const struct fw_buf *lines, const char *place, const char *remedy,
			 struct fw_check *findings)
{
	for (struct fw_span rest = fw_buf_span(lines), line; fw_next_line(&rest, &line);)
		fw_problem(findings, place, remedy, "%.*s", (int)line.len, (const char *)line.data);
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	const struct gathering *gathering = &((struct acpi *)structure)->gathering;
	struct acpi_holder holder = holder_of(structure);

	report_lines(&gathering->damage, structure->path, "it is not shown; dump or copy it again",
		     findings);
	report_lines(&gathering->notes, structure->path, FW_WARNING, findings);
	return acpi_check(fw_table_bytes(structure), &holder, structure->path, findings);
}

static int repair(struct fw_structure *structure)
{
	FW_AUTO_BUF(mended);
	struct fw_table *table = &((struct fw_stored_table *)structure)->table;
	struct acpi_holder holder = holder_of(structure);

	fw_buf_add(&mended, table->bytes);

	int rc = mended.failed ? fw_no_memory() : acpi_repair(mended.data, mended.len, &holder);

	return rc < 0 || holder.is_gathered || fw_equal(table->bytes, fw_buf_span(&mended))
		       ? rc
		       : table->replace(table, fw_buf_span(&mended));
}

static int map_tables(struct fw_structure *structure, struct fw_map *map)
{
	struct acpi_walk walk = { fw_table_bytes(structure), true }, again = walk;

	while (acpi_next(&walk))
		fw_map_add(map, acpi_offset(&walk, walk.table), walk.table.len, "%.4s",
			   acpi_signature(walk.table));

	int rc = fw_map_bar(map, walk.bytes.len, "no table", "%s", structure->path);

	for (struct acpi_nested nested = { 0 }; !rc && acpi_next(&again);) {
		char title[sizeof(structure->path) + sizeof(struct acpi_name)];

		if (!acpi_is_nested(again.table, &nested))
			continue;
		snprintf(title, sizeof(title), "%s/%s", structure->path, nested.name.text);
		rc = nested.kind->map(again.table, title, map);
	}
	return rc;
}

static void close_tables(struct fw_structure *structure)
{
	gathering_free(&((struct acpi *)structure)->gathering);
}

const struct fw_format acpi_format = {
	.name = "acpi",
	.description = "ACPI tables",
	.probe = probe,
	.attach = attach,
	.links = count_links,
	.check = check,
	.repair = repair,
	.map = map_tables,
	FW_TABLE_OPERATIONS,
	.close = close_tables,
};
