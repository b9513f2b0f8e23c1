/* Finding tables: bare, in memory dumps, and in the text of acpidump. */
#include "formats/ibft/ibft.h"

#include "formats/ibft/check.h"
#include "formats/ibft/layout.h"
#include "formats/ibft/make.h"
#include "formats/ibft/tree.h"
#include "image/table.h"
#include "util/checksum.h"
#include "util/hexdump.h"
#include "util/text.h"

#include <inttypes.h>

/* Fails unless a table can be this long, and has the room. */
static int ibft_check_length(uint64_t length, uint64_t room)
{
	if (room < HEADER_SIZE || (length > room && length <= FW_MAX_IBFT))
		return fw_fail(ENODATA,
			       "truncated: the iBFT needs %" PRIu64 " bytes but has %" PRIu64,
			       FW_MAX(length, HEADER_SIZE), room);
	if (length < HEADER_SIZE || length > FW_MAX_IBFT)
		return fw_fail(EUCLEAN,
			       "the iBFT gives its length as %" PRIu64
			       ", outside the limits of %d and %s",
			       length, HEADER_SIZE, FW_SIZE(FW_MAX_IBFT));
	return 0;
}

static int try_table(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(text);
	uint8_t start[HEADER_SIZE + STRUCTURE_HEADER] = { 0 };
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	struct fw_stored_table *table;
	int rc = fw_store_read(source->store, offset, start, FW_MIN(sizeof(start), room));

	/* acpidump's text starts with the signature too. */
	if (rc < 0 || (expected && (rc = fw_source_text(source, &text))))
		return FW_MIN(rc, 0);

	uint64_t length = fw_get(fw_span(start, sizeof(start)), BOOT_TABLE_LENGTH);

	/* Boot code holds the signature too. A control structure tells a table from that. */
	if (!expected && (start[HEADER_SIZE + STRUCTURE_ID] != ID_CONTROL ||
			  start[HEADER_SIZE + STRUCTURE_INDEX]))
		return 0;
	rc = ibft_check_length(length, room);
	if (rc < 0)
		return expected ? rc : 0;
	rc = fw_table_found(source, &ibft_format, sizeof(*table), offset, length, &table);
	if (!rc)
		fw_table_may_grow(table, FW_MAX_EDITED_IBFT);
	return rc;
}

/* ACPI need not align a table, but an unaligned one counts only if its checksum is right. */
static int try_unaligned(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(bytes);
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	int rc = fw_store_append_to(source->store, offset,
				    FW_MIN(room, HEADER_SIZE + STRUCTURE_HEADER), &bytes);
	uint64_t length = fw_get(fw_buf_span(&bytes), BOOT_TABLE_LENGTH);

	if (rc < 0 || length < bytes.len || ibft_check_length(length, room) < 0 ||
	    fw_le(fw_buf_span(&bytes), HEADER_SIZE + STRUCTURE_ID, 1) != ID_CONTROL)
		return rc;
	rc = fw_store_append_to(source->store, offset + bytes.len, length - bytes.len, &bytes);
	return rc < 0 || fw_sum8(fw_buf_span(&bytes)) ? rc : try_table(source, offset, false);
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC("iBFT"), try_table, 16, IN_LOW_RAM },
	{ FW_MAGIC("IBFT"), try_table, 16, IN_LOW_RAM },
	{ FW_MAGIC("BIFT"), try_table, 16, IN_LOW_RAM },
	{ FW_MAGIC("iBFT"), try_unaligned, 1, .turn = FW_LATE, IN_LOW_RAM },
	{ FW_MAGIC("IBFT"), try_unaligned, 1, .turn = FW_LATE, IN_LOW_RAM },
	{ FW_MAGIC("BIFT"), try_unaligned, 1, .turn = FW_LATE, IN_LOW_RAM },
	{ 0 },
};

static int add_decoded_table(struct fw_source *source, struct fw_span bytes)
{
	struct fw_stored_table *table;
	uint64_t length = fw_get(bytes, BOOT_TABLE_LENGTH);
	int rc = ibft_check_length(length, bytes.len);

	if (rc == -ENODATA)
		return fw_fail(ENODATA,
			       "%s; in its hex dump a line is missing there, or the lines are not "
			       "of 16 bytes with hex or octal offsets",
			       fw_error());
	if (!rc)
		rc = fw_table_decoded(
			source, &ibft_format, sizeof(*table), fw_slice(bytes, 0, length),
			"it is a hex dump or acpidump's text; copy raw to a file, and edit that",
			&table);
	if (!rc)
		table->table.limit = FW_MAX(FW_MAX_EDITED_IBFT, length);
	return rc;
}

static int add_dumped_table(struct fw_source *source, struct fw_span bytes)
{
	if (!fw_has_magic(&ibft_format, bytes))
		return fw_fail(ENODATA, FW_IBFT_NOT_DUMPED);
	return add_decoded_table(source, bytes);
}

static int probe_text(struct fw_source *source, struct fw_span text)
{
	FW_AUTO_BUF(bytes);
	size_t before = source->image->structure_count;
	int rc = 0;

	for (struct fw_span rest = text, title;
	     !rc && fw_next_titled_dump(&rest, &title, &bytes, &(size_t){ 0 });)
		if (fw_is_word(title, "ibft") || fw_is_word(title, "bift"))
			rc = bytes.failed ? fw_no_memory()
					  : add_dumped_table(source, fw_buf_span(&bytes));
	if (rc < 0 || source->image->structure_count > before)
		return rc;
	while (!rc && fw_next_hex_dump(&text, FW_MAX_IBFT, &bytes))
		rc = bytes.failed ? fw_no_memory()
		     : fw_has_magic(&ibft_format, fw_buf_span(&bytes))
			     ? add_decoded_table(source, fw_buf_span(&bytes))
			     : 0;
	return rc;
}

static int probe(struct fw_source *source)
{
	FW_AUTO_BUF(text);
	int rc = fw_source_text(source, &text);

	return rc <= 0 ? rc : probe_text(source, fw_buf_span(&text));
}

static int identify(struct fw_span bytes)
{
	return ibft_check_length(bytes.len, bytes.len);
}

static int validate(struct fw_span bytes)
{
	return fw_has_magic(&ibft_format, bytes)
		       ? ibft_validate(bytes)
		       : fw_fail(EUCLEAN, "its signature must be iBFT, IBFT or BIFT");
}

/* Boot code holds the signature too, with neither a length nor a control structure after it. */
static bool holds_secrets(struct fw_span bytes)
{
	struct fw_span table = boot_table_extent(bytes, HEADER_SIZE, FW_MAX_IBFT);

	return table.len ? ibft_holds_secrets(table)
			 : fw_le(bytes, HEADER_SIZE + STRUCTURE_ID, 2) == (ID_CONTROL | 1 << 8);
}

static int map_table(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct fw_span table = instance->table.bytes;

	fw_map_add(map, 0, HEADER_SIZE, "header");
	fw_map_add(map, HEADER_SIZE, ibft_control(table).len, "control");
	for (struct structure it = { 0 }; ibft_next(table, &it);) {
		struct structure_name name = ibft_name(&it);

		fw_map_add(map, it.offset, it.bytes.len, "%s", name.text);
		for (unsigned field = it.kind ? it.kind->first_string : 0;
		     it.kind && field < it.kind->size; field += 4)
			if (fw_get(it.bytes, field + STRING_OFFSET))
				fw_map_add(map, fw_get(it.bytes, field + STRING_OFFSET),
					   fw_get(it.bytes, field + STRING_LENGTH) + 1,
					   "a string of %s", name.text);
	}
	return fw_map_bar(map, table.len, "free", "%s", title);
}

static const struct fw_codec codec = {
	.row = &ibft_row,
	.limit = FW_MAX_EDITED_IBFT,
	.identify = identify,
	.validate = validate,
	.seal = boot_table_seal,
	.check = ibft_check,
	.repair = boot_table_repair,
	.map = map_table,
	.holds_secrets = holds_secrets,
};

const struct fw_format ibft_format = {
	.name = "ibft",
	.description = "an iBFT",
	.makers = ibft_makers,
	.magics = magics,
	.probe = probe,
	.codec = &codec,
};
