/* The ACPI aggregate: tables one after another, or U-Boot's area that opens with an RSDP. */
#include "formats/acpi/acpi.h"

#include "formats/ibft/ibft.h"
#include "util/checksum.h"
#include "util/text.h"

#include <ctype.h>
#include <stdio.h>

#define TABLE_LENGTH 4
#define TABLE_CHECKSUM 9
#define TABLE_HEADER 36
#define TABLE_ALIGNMENT 16
#define RSDP_REVISION 15
#define RSDP_LENGTH 20
#define RSDP_FIRST_SIZE 20
#define MAX_TABLES 1024

/* One table of the aggregate, as a table for edits. */
struct member {
	struct fw_table table, *aggregate;
};

static bool is_ibft(struct fw_span table)
{
	return ibft_is_signature(table) && !ibft_check_length(table.len, table.len);
}

static bool has_header(struct fw_span table)
{
	return !acpi_is_rsdp(table) && !fw_starts_with(table, "FACS");
}

/* The table that these bytes start with; empty if there is none. */
static struct fw_span table_at(struct fw_span bytes)
{
	uint64_t length = fw_le(bytes, TABLE_LENGTH, 4);

	if (acpi_is_rsdp(bytes))
		return fw_slice(bytes, 0,
				fw_le(bytes, RSDP_REVISION, 1) < 2
					? RSDP_FIRST_SIZE
					: FW_MAX(fw_le(bytes, RSDP_LENGTH, 4), RSDP_FIRST_SIZE));
	if (length < TABLE_HEADER)
		return fw_span(NULL, 0);
	for (size_t i = 0; i < TABLE_LENGTH; i++)
		if (!isalnum(bytes.data[i]) && bytes.data[i] != '_' && bytes.data[i] != '!')
			return fw_span(NULL, 0);
	return fw_slice(bytes, 0, length);
}

/* Steps from one table to the next. Start with a zeroed span. */
static bool next_table(struct fw_span data, struct fw_span *table)
{
	size_t end = table->data ? (size_t)(table->data - data.data) + table->len : 0;
	size_t aligned = fw_round_up(end, TABLE_ALIGNMENT);

	*table = table_at(fw_tail(data, aligned));
	/* A payload need not be aligned in memory. U-Boot leaves wider gaps, and cat none. */
	for (size_t at = end; end && !table->len && at < data.len; at++) {
		if (at % 4 == 0 || at == end)
			*table = table_at(fw_tail(data, at));
		if (data.data[at] && at > aligned + TABLE_ALIGNMENT / 2)
			break;
	}
	return table->len;
}

static int refuse_to_move(size_t len)
{
	return fw_fail(EINVAL,
		       "these tables point at each other by address, so the length must stay %zu",
		       len);
}

static int replace_member(struct fw_table *table, struct fw_span bytes)
{
	struct fw_table *aggregate = ((struct member *)table)->aggregate;
	struct fw_span next = table->bytes, place = table->bytes;
	FW_AUTO_BUF(sealed);

	if (!bytes.len || table_at(bytes).len != bytes.len)
		return fw_fail(EINVAL, "that is no ACPI table, or not as long as its header says");
	if (bytes.len != place.len && acpi_is_rsdp(aggregate->bytes))
		return refuse_to_move(place.len);
	fw_buf_add(&sealed, bytes);
	if (!sealed.failed && has_header(bytes))
		fw_seal_sum8(sealed.data, sealed.len, TABLE_CHECKSUM);
	/* Later tables move by a multiple of their alignment. */
	if (bytes.len != place.len && next_table(aggregate->bytes, &next)) {
		place.len = (size_t)(next.data - place.data);
		fw_buf_grow(&sealed, (place.len - bytes.len) % TABLE_ALIGNMENT);
	}
	return sealed.failed ? fw_no_memory()
			     : fw_table_splice(aggregate, place, fw_buf_span(&sealed));
}

/* The aggregate's room depends on its length, and on whether it starts with an RSDP. */
static int admit_member(struct fw_table *table, struct fw_span start)
{
	struct fw_table *aggregate = ((struct member *)table)->aggregate;
	FW_AUTO_BUF(grown);

	if (start.len <= table->bytes.len)
		return 0;
	if (acpi_is_rsdp(aggregate->bytes))
		return refuse_to_move(table->bytes.len);
	fw_buf_add(&grown, aggregate->bytes);
	fw_buf_grow(&grown, fw_round_down(start.len - table->bytes.len, TABLE_ALIGNMENT));
	if (grown.failed)
		return fw_no_memory();
	return aggregate->admit ? aggregate->admit(aggregate, fw_buf_span(&grown)) : 0;
}

static int fill_table(struct fw_node *dir)
{
	static const struct fw_row header_rows[] = {
		{ "revision", "The table's revision", FW_AT(fw_decimal, 8, 1) },
		{ "checksum", "What makes the table sum to zero",
		  FW_AT(fw_hex, TABLE_CHECKSUM, 1) },
		{ "oem_id", "Who made the platform", FW_EDIT(fw_text, 10, 6) },
		{ "oem_table_id", "Their name for the table", FW_EDIT(fw_text, 16, 8) },
		{ "oem_revision", "Their revision of it", FW_EDIT(fw_hex, 24, 4) },
		{ "creator_id", "The tool that made the table", FW_EDIT(fw_text, 28, 4) },
		{ "creator_revision", "That tool's revision", FW_EDIT(fw_hex, 32, 4) },
		{ 0 },
	};
	static const struct fw_row table_rows[] = {
		{ "signature", "The kind of table", FW_AT(fw_text, 0, 4) },
		{ "length", "The table's length in bytes", FW_AT(fw_decimal, TABLE_LENGTH, 4) },
		{ "data", "The table's bytes; writing it replaces the table", .kind = FW_BLOB,
		  .flags = FW_WRITABLE | FW_UNDUMPED },
		{ 0 },
	};
	static const struct fw_row rsdp_rows[] = {
		{ "oem_id", "Who made the platform", FW_AT(fw_text, 9, 6) },
		{ "revision", "The table's revision", FW_AT(fw_decimal, RSDP_REVISION, 1) },
		{ "rsdt", "The address of the RSDT", FW_AT(fw_hex, 16, 4) },
		{ "xsdt", "The address of the XSDT", FW_AT(fw_hex, 24, 8) },
		{ "data", "The pointer's bytes", .kind = FW_BLOB, .flags = FW_UNDUMPED },
		{ 0 },
	};

	fw_add_rows(dir, acpi_is_rsdp(dir->bytes) ? rsdp_rows : table_rows);
	dir->last_child->secret = acpi_holds_secrets(dir->bytes);
	if (!has_header(dir->bytes))
		return 0;
	/* An edit would mend the checksum, and so hide the damage. */
	if (!dir->frozen && fw_sum8(dir->bytes))
		dir->frozen = "the table's checksum is wrong; see problems";
	fw_add_rows(dir, header_rows);
	return 0;
}

/* The signature, numbered from the second of its kind. */
static const char *name_table(struct fw_node *entry, const struct fw_row *row, struct fw_span table)
{
	const char *signature = acpi_is_rsdp(table) ? "RSDP" : (const char *)table.data;
	unsigned earlier = 0;

	fw_for_each_child(child, entry)
		earlier += child->row == row && !memcmp(child->name, signature, 4);
	return earlier ? fw_node_printf(entry, "%.4s.%u", signature, earlier)
		       : fw_node_printf(entry, "%.4s", signature);
}

int fill_acpi(struct fw_node *entry)
{
	static const struct fw_row row = { "SIGNATURE", "An ACPI table", .kind = FW_DIR,
					   .fill = fill_table };
	struct fw_span table = { 0 };

	for (unsigned count = 0, ibfts = 0; count < MAX_TABLES && next_table(entry->bytes, &table);
	     count++) {
		struct member *member = fw_node_alloc(entry, 2 * sizeof(*member));
		const char *name = name_table(entry, &row, table);

		if (!member)
			return fw_no_memory();
		member[0] = member[1] =
			(struct member){ { table, FW_MAX_TABLE, replace_member, admit_member },
					 entry->table };
		/* An edit of an iBFT's field should not move other tables. */
		member[1].table.limit = table.len;

		struct fw_node *dir = fw_add_named(entry, &row, "%s", name);

		dir->bytes = table;
		dir->table = &member->table;
		if (!is_ibft(table))
			continue;
		name = ibfts++ ? fw_node_printf(entry, "ibft.%u", ibfts - 1) : "ibft";
		ibft_attach(&member[1].table, entry, name,
			    (uint64_t)(table.data - entry->bytes.data));
	}
	return 0;
}

int check_acpi(struct fw_span data, const char *place, struct fw_check *check)
{
	struct fw_span table = { 0 };
	unsigned count = 0;
	size_t end = 0;
	int rc = 0;

	for (unsigned ibfts = 0; !rc && next_table(data, &table); count++) {
		char own_place[256];

		if (count == MAX_TABLES) {
			fw_problem(check, place, FW_WARNING,
				   "tables past the limit of %d are not shown", MAX_TABLES);
			break;
		}
		end = (size_t)(table.data - data.data) + table.len;
		if (is_ibft(table)) {
			snprintf(own_place, sizeof(own_place), ibfts ? "%s/ibft.%u" : "%s/ibft",
				 place, ibfts);
			ibfts++;
			rc = ibft_check(table, own_place, check);
		} else if (has_header(table) && fw_sum8(table)) {
			fw_problem(check, place, FW_WARNING,
				   "the checksum of its %.4s table is wrong",
				   (const char *)table.data);
		}
	}
	if (!count && !fw_is_zero(data.data, data.len))
		fw_problem(check, place, FW_WARNING, "it does not start with an ACPI table");
	else if (!rc && count < MAX_TABLES && !acpi_is_rsdp(data) &&
		 !fw_is_zero(data.data + end, data.len - end))
		fw_problem(check, place, FW_WARNING, "%zu bytes after its last table are no table",
			   data.len - end);
	return rc;
}

/* Also finds a table that the walk would miss, since its bytes are there to be read. */
bool acpi_holds_secrets(struct fw_span data)
{
	struct fw_span table = { 0 };
	size_t end = 0;

	while (next_table(data, &table)) {
		if (ibft_is_signature(table) && (!is_ibft(table) || ibft_holds_secrets(table)))
			return true;
		end = (size_t)(table.data - data.data) + table.len;
	}
	for (; end < data.len; end++)
		if (ibft_is_signature(fw_tail(data, end)))
			return true;
	return false;
}

int repair_acpi(uint8_t *data, size_t len)
{
	int rc = 0;

	for (struct fw_span table = { 0 }; rc >= 0 && next_table(fw_span(data, len), &table);) {
		rc = is_ibft(table) ? ibft_needs_only_checksum(table) : 0;
		if (rc > 0)
			fw_seal_sum8(data + (table.data - data), table.len, TABLE_CHECKSUM);
	}
	return FW_MIN(rc, 0);
}
