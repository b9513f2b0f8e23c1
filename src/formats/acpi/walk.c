#include "formats/acpi/walk.h"

#include "util/checksum.h"
#include "util/limits.h"
#include "util/text.h"

#include <ctype.h>

#define OEM_ID 10
#define OEM_ID_SIZE 6
#define PLAIN_HEADER 8
#define FACS_SIZE 64
#define RSDP_FIRST_CHECKSUM 8
#define RSDP_LENGTH 20
#define RSDP_CHECKSUM 32
#define RSDP_FIRST_SIZE 20

/* These have only a signature and a length. */
static bool is_plain(struct fw_span table)
{
	return fw_starts_with(table, "FACS") || fw_starts_with(table, "S3PT") ||
	       fw_starts_with(table, "FBPT");
}

bool acpi_has_header(struct fw_span table)
{
	return !acpi_is_rsdp(table) && !is_plain(table);
}

bool acpi_checksum_holds(struct fw_span table)
{
	if (acpi_is_rsdp(table) && fw_sum8(fw_slice(table, 0, RSDP_FIRST_SIZE)))
		return false;
	return is_plain(table) || !fw_sum8(table);
}

void acpi_seal(uint8_t *table, size_t len)
{
	if (acpi_has_header(fw_span(table, len)))
		fw_seal_sum8(table, len, ACPI_CHECKSUM);
	if (!acpi_is_rsdp(fw_span(table, len)))
		return;
	fw_seal_sum8(table, RSDP_FIRST_SIZE, RSDP_FIRST_CHECKSUM);
	if (len > RSDP_CHECKSUM)
		fw_seal_sum8(table, len, RSDP_CHECKSUM);
}

const char *acpi_signature(struct fw_span table)
{
	return acpi_is_rsdp(table) ? "RSDP" : (const char *)table.data;
}

static bool is_signature_byte(uint8_t byte)
{
	return byte && (isalnum(byte) || byte == '_' || byte == '!');
}

bool acpi_has_signature(struct fw_span bytes)
{
	for (size_t i = 0; i < ACPI_LENGTH; i++)
		if (i == bytes.len || !is_signature_byte(bytes.data[i]))
			return false;
	return true;
}

uint64_t acpi_length(struct fw_span bytes)
{
	uint64_t length = fw_le(bytes, ACPI_LENGTH, 4);

	if (acpi_is_rsdp(bytes))
		return fw_le(bytes, RSDP_REVISION, 1) < 2
			       ? RSDP_FIRST_SIZE
			       : FW_MAX(fw_le(bytes, RSDP_LENGTH, 4), RSDP_FIRST_SIZE);
	return acpi_has_signature(bytes) && length >= (is_plain(bytes) ? PLAIN_HEADER : ACPI_HEADER)
		       ? length
		       : 0;
}

struct fw_span acpi_table_at(struct fw_span bytes)
{
	return fw_slice(bytes, 0, acpi_length(bytes));
}

/* Text fails on its length, whose last byte would be a control character. */
bool acpi_is_believable(struct fw_span bytes)
{
	uint64_t length = acpi_length(bytes);
	struct fw_span maker = fw_until_nul(fw_slice(bytes, OEM_ID, OEM_ID_SIZE));

	if (!length || length > FW_MAX_TABLE)
		return false;
	if (!acpi_has_header(bytes))
		return acpi_is_rsdp(bytes) || length == FACS_SIZE || !fw_starts_with(bytes, "FACS");
	return maker.len > 1 && fw_is_printable(maker);
}

/* cat leaves no gap, a transfer list pads to 16, and U-Boot leaves wider gaps. */
static struct fw_span find_neighbour(struct fw_span bytes, size_t end)
{
	size_t aligned = fw_round_up(end, ACPI_ALIGNMENT);
	struct fw_span table = acpi_table_at(fw_tail(bytes, end));

	if (!table.len)
		table = acpi_table_at(fw_tail(bytes, aligned));
	/* A payload need not be aligned in memory. */
	for (size_t at = end; end && !table.len && at < bytes.len; at++) {
		if (at % 4 == 0)
			table = acpi_table_at(fw_tail(bytes, at));
		if (bytes.data[at] && at > aligned + ACPI_ALIGNMENT / 2)
			break;
	}
	return table;
}

static struct fw_span find_sound(struct acpi_walk *walk, size_t from, size_t to)
{
	for (size_t at = from; at < to && walk->summed < 4 * (uint64_t)walk->bytes.len; at++) {
		if (!is_signature_byte(walk->bytes.data[at]))
			continue;

		struct fw_span table = acpi_table_at(fw_tail(walk->bytes, at));

		if (!table.len || !acpi_is_believable(table))
			continue;
		if (acpi_checksum_holds(table))
			return table;
		walk->summed += table.len;
	}
	return fw_span(NULL, 0);
}

/* A table that was cut short before another was joined to it seems to hold the start of that. */
static struct fw_span prefer_swallowed(struct acpi_walk *walk, struct fw_span table)
{
	size_t start = acpi_offset(walk, table);
	struct fw_span swallowed = find_sound(walk, start + 1, start + table.len);

	return swallowed.len ? swallowed : table;
}

bool acpi_next(struct acpi_walk *walk)
{
	size_t end = walk->count ? acpi_offset(walk, walk->table) + walk->table.len : 0;
	struct fw_span table = find_neighbour(walk->bytes, end);

	if (!table.len && walk->passes_damage)
		table = find_sound(walk, end, walk->bytes.len);
	else if (walk->passes_damage && !acpi_checksum_holds(table))
		table = prefer_swallowed(walk, table);
	walk->gap = fw_tail(walk->bytes, end);
	if (!table.len || walk->count == FW_MAX_ACPI_TABLES)
		return false;
	walk->gap.len = acpi_offset(walk, table) - end;
	walk->table = table;
	walk->count++;
	return true;
}
