#include "formats/acpi/tree.h"

#include "formats/acpi/gather.h"
#include "formats/acpi/names.h"
#include "util/checksum.h"

/* What the tables have in common, for edits. */
struct aggregate {
	struct fw_table *table;
	const char *pinned; /* why no table can change its length */
	bool is_packed;
};

/* One of them, as a table for edits. */
struct member {
	struct fw_table table;
	const struct aggregate *aggregate;
};

static int refuse_to_move(const struct aggregate *aggregate, size_t len)
{
	return fw_fail(EINVAL, "%s, so the length must stay %zu", aggregate->pinned, len);
}

static int replace_member(struct fw_table *table, struct fw_span bytes)
{
	const struct aggregate *aggregate = ((struct member *)table)->aggregate;
	struct acpi_walk walk = { aggregate->table->bytes, .table = table->bytes, .count = 1 };
	struct fw_span place = table->bytes;
	FW_AUTO_BUF(sealed);

	if (!bytes.len || acpi_table_at(bytes).len != bytes.len)
		return fw_fail(EINVAL, "that is no ACPI table, or not as long as its header says");
	if (bytes.len != place.len && aggregate->pinned)
		return refuse_to_move(aggregate, place.len);
	fw_buf_add(&sealed, bytes);
	if (!sealed.failed)
		acpi_seal(sealed.data, sealed.len);
	if (fw_equal(fw_buf_span(&sealed), place))
		return 0;
	/* Later tables move by a multiple of their alignment. */
	if (bytes.len != place.len && !aggregate->is_packed && acpi_next(&walk)) {
		place.len += walk.gap.len;
		fw_buf_grow(&sealed, (place.len - bytes.len) % ACPI_ALIGNMENT);
	}
	return sealed.failed ? fw_no_memory()
			     : fw_table_splice(aggregate->table, place, fw_buf_span(&sealed));
}

static int admit_member(struct fw_table *table, struct fw_span start)
{
	const struct aggregate *aggregate = ((struct member *)table)->aggregate;
	struct fw_table *whole = aggregate->table;
	FW_AUTO_BUF(grown);

	if (start.len >= ACPI_HEADER && fw_le(start, 0, 4) && !acpi_length(start))
		return fw_fail(EINVAL, "that is no ACPI table");
	if (start.len <= table->bytes.len)
		return 0;
	if (aggregate->pinned)
		return refuse_to_move(aggregate, table->bytes.len);
	if (!whole->admit)
		return 0;
	fw_buf_add(&grown, whole->bytes);
	fw_buf_grow(&grown, fw_round_down(start.len - table->bytes.len, ACPI_ALIGNMENT));
	return grown.failed ? fw_no_memory() : whole->admit(whole, fw_buf_span(&grown));
}

static struct aggregate describe(struct fw_instance *instance)
{
	struct fw_table *table = &instance->table;
	/* A transfer list pads its tables. */
	struct aggregate aggregate = { table, .is_packed = instance->structure };
	struct acpi_walk walk = { table->bytes, true };
	bool is_damaged = false;

	for (bool has_more = true; has_more;) {
		has_more = acpi_next(&walk);
		aggregate.is_packed &= !has_more || !walk.gap.len;
		is_damaged |= !fw_is_zero(walk.gap.data, walk.gap.len);
	}
	if (acpi_is_rsdp(table->bytes) && !aggregate.is_packed)
		aggregate.pinned = "these tables point at each other by address";
	else if (instance->is_fixed || is_damaged)
		aggregate.pinned = "the tables are not alone in a file";
	return aggregate;
}

static int fill_table(struct fw_node *dir)
{
	static const struct fw_row header_rows[] = {
		{ "revision", "The table's revision", FW_AT(fw_decimal, 8, 1) },
		{ "checksum", "What makes the table sum to zero", FW_AT(fw_hex, ACPI_CHECKSUM, 1) },
		{ "oem_id", "Who made the platform", FW_EDIT(fw_text, 10, 6) },
		{ "oem_table_id", "Their name for the table", FW_EDIT(fw_text, 16, 8) },
		{ "oem_revision", "Their revision of it", FW_EDIT(fw_hex, 24, 4) },
		{ "creator_id", "The tool that made the table", FW_EDIT(fw_text, 28, 4) },
		{ "creator_revision", "That tool's revision", FW_EDIT(fw_hex, 32, 4) },
		{ 0 },
	};
	static const struct fw_row table_rows[] = {
		{ "signature", "The kind of table", FW_AT(fw_text, 0, 4) },
		{ "length", "The table's length in bytes", FW_AT(fw_decimal, ACPI_LENGTH, 4) },
		{ "data", "The table's bytes; writing it replaces the table", .kind = FW_BLOB,
		  .flags = FW_WRITABLE | FW_UNDUMPED | FW_LAST_RESORT | FW_RESEALS,
		  .offset = ACPI_HEADER },
		{ 0 },
	};
	static const struct fw_row rsdp_rows[] = {
		{ "oem_id", "Who made the platform", FW_AT(fw_text, 9, 6) },
		{ "revision", "The table's revision", FW_AT(fw_decimal, RSDP_REVISION, 1) },
		{ "rsdt", "The address of the RSDT", FW_AT(fw_hex, 16, 4) },
		{ "xsdt", "The address of the XSDT", FW_AT(fw_hex, 24, 8) },
		{ "data", "The pointer's bytes", .kind = FW_BLOB,
		  .flags = FW_UNDUMPED | FW_LAST_RESORT },
		{ 0 },
	};

	fw_add_rows(dir, acpi_is_rsdp(dir->bytes) ? rsdp_rows : table_rows);
	dir->last_child->secret = fw_holds_secrets(dir, dir->bytes);
	if (!acpi_has_header(dir->bytes))
		return 0;
	/* An edit would mend the checksum, and so hide the damage. */
	if (!dir->frozen && fw_sum8(dir->bytes))
		dir->frozen = "the table's checksum is wrong; see problems";
	fw_add_rows(dir, header_rows);
	return 0;
}

static int fill_tables(struct fw_node *dir)
{
	static const struct fw_row row = { "SIGNATURE", "An ACPI table", .kind = FW_DIR,
					   .fill = fill_table };
	struct aggregate *aggregate = fw_node_alloc(dir, sizeof(*aggregate));
	const struct gathering *gathering = gathering_of(dir->instance);
	struct acpi_walk walk = { dir->bytes, true };
	struct acpi_namer namer = { gathering ? fw_buf_span(&gathering->left_out)
					      : fw_span(NULL, 0) };

	if (!aggregate)
		return fw_no_memory();
	*aggregate = describe(dir->instance);
	for (struct acpi_nested nested = { dir->tree->owner }; acpi_next(&walk);) {
		struct member *member = fw_node_alloc(dir, 2 * sizeof(*member));

		if (!member)
			return fw_no_memory();
		member[0] = member[1] =
			(struct member){ { walk.table, FW_MAX_TABLE, replace_member, admit_member },
					 aggregate };

		struct fw_node *node =
			fw_add_named(dir, &row, "%s", acpi_name_table(&namer, &walk).text);

		node->bytes = walk.table;
		node->table = &member->table;
		if (!acpi_is_nested(walk.table, &nested))
			continue;
		/* An edit of a field should not move tables that may be pointed at. */
		member[1].table.limit =
			aggregate->is_packed && !aggregate->pinned
				? FW_MAX(nested.format->codec->limit, walk.table.len)
				: walk.table.len;
		fw_add_instance(dir, nested.name.text, nested.format, &member[1].table)
			->instance->offset =
			gathering ? 0 : dir->instance->offset + acpi_offset(&walk, walk.table);
	}
	return 0;
}

const struct fw_row acpi_row = { "acpi", "ACPI tables", .kind = FW_DIR, .flags = FW_HOLDS,
				 .fill = fill_tables };
