#include "formats/fip/fip.h"

#include "formats/fip/names.h"
#include "image/payload.h"
#include "image/table.h"

#include <strings.h>

#define MAGIC "\x01\x00\x64\xaa"
#define HEADER_SERIAL FW_LE32(4)
#define HEADER_FLAGS FW_LE64(8)
#define HEADER_SIZE 16

#define ENTRY_UUID 0, FIP_UUID_SIZE
#define ENTRY_OFFSET FW_LE64(16)
#define ENTRY_LENGTH FW_LE64(24)
#define ENTRY_FLAGS FW_LE64(32)
#define ENTRY_SIZE 40
#define ENTRY_AT(index) (HEADER_SIZE + ENTRY_SIZE * (size_t)(index))

/* The table of contents. An entry with a zero UUID ends it, and has the FIP's size as its offset.
 */
struct toc {
	struct fw_span bytes;
	size_t count;
	bool has_end;
	struct fw_slot slots[FW_MAX_PAYLOADS];
};

static struct fw_span entry_of(struct fw_span fip, size_t index)
{
	return fw_slice(fip, ENTRY_AT(index), ENTRY_SIZE);
}

static struct fip_name name_of(const struct toc *toc, size_t index)
{
	return fip_name_of(entry_of(toc->bytes, index).data);
}

static void read_toc(struct fw_span fip, struct toc *toc)
{
	*toc = (struct toc){ fip };
	for (struct fw_span entry; (entry = entry_of(fip, toc->count)).len;) {
		toc->has_end = fw_is_zero(entry.data, FIP_UUID_SIZE);
		if (toc->has_end || toc->count == FW_MAX_PAYLOADS)
			break;
		toc->slots[toc->count++] = (struct fw_slot){ fw_get(entry, ENTRY_OFFSET),
							     fw_get(entry, ENTRY_LENGTH) };
	}
}

static uint64_t stated_size(const struct toc *toc)
{
	return toc->has_end ? fw_get(entry_of(toc->bytes, toc->count), ENTRY_OFFSET) : 0;
}

/* Fails with the first thing that is wrong, for a FIP that can reach `room` bytes. */
static int verify(const struct toc *toc, uint64_t room)
{
	if (!toc->has_end && toc->count == FW_MAX_PAYLOADS)
		return fw_fail(EUCLEAN, "its table passes the limit of %d entries",
			       FW_MAX_PAYLOADS);
	if (!toc->has_end)
		return fw_fail(EUCLEAN, "it is cut short within its table");
	for (size_t i = 0; i < toc->count; i++) {
		struct fw_slot slot = toc->slots[i];

		if (!fw_fits(slot.offset, slot.size, room))
			return fw_fail(EUCLEAN, "it is cut short: %s goes past its end",
				       name_of(toc, i).text);
		if (slot.offset < ENTRY_AT(toc->count + 1))
			return fw_fail(EUCLEAN, "%s overlaps the table", name_of(toc, i).text);
		for (size_t j = 0; j < i; j++)
			if (slot.offset < toc->slots[j].offset + toc->slots[j].size &&
			    toc->slots[j].offset < slot.offset + slot.size)
				return fw_fail(EUCLEAN, "%s overlaps %s", name_of(toc, i).text,
					       name_of(toc, j).text);
	}
	return 0;
}

static bool has_certificate(struct fw_span fip)
{
	struct toc toc;

	read_toc(fip, &toc);
	for (size_t i = 0; i < toc.count; i++)
		if (strstr(name_of(&toc, i).text, "-cert"))
			return true;
	return false;
}

/* A FIP has no checksum, but its certificates hold the hashes of its payloads. */
static int seal(const struct fw_instance *instance, struct fw_buf *fip)
{
	return has_certificate(instance->table.bytes) ? fw_check_signature(instance->structure) : 0;
}

static int replace_payload(struct fw_instance *holder, size_t index, struct fw_span bytes)
{
	FW_AUTO_BUF(edited);
	struct fw_span fip = holder->table.bytes;
	struct toc toc;

	read_toc(fip, &toc);
	if (bytes.len == toc.slots[index].size && bytes.len)
		return fw_table_splice(&holder->table,
				       fw_slice(fip, toc.slots[index].offset, bytes.len), bytes);

	int rc = fw_repack(fip, toc.slots, toc.count, index, bytes, &edited);

	/* Where it cannot grow, it keeps its room for a later payload. */
	if (holder->is_fixed && edited.len < fip.len)
		fw_buf_grow(&edited, fip.len - edited.len);
	if (rc < 0 || edited.failed)
		return rc < 0 ? rc : fw_no_memory();
	for (size_t i = 0; i < toc.count; i++) {
		fw_put(edited.data + ENTRY_AT(i), ENTRY_OFFSET, toc.slots[i].offset);
		fw_put(edited.data + ENTRY_AT(i), ENTRY_LENGTH, toc.slots[i].size);
	}
	fw_put(edited.data + ENTRY_AT(toc.count), ENTRY_OFFSET, edited.len);
	return holder->table.replace(&holder->table, fw_buf_span(&edited));
}

static int fill_entry(struct fw_node *dir)
{
	static const struct fw_payload_files files = { replace_payload, "fdt", .has_offset = true };
	struct fw_span fip = dir->table->bytes;
	uint64_t offset = fw_get(dir->bytes, ENTRY_OFFSET), len = fw_get(dir->bytes, ENTRY_LENGTH);

	return fw_fits(offset, len, fip.len)
		       ? fw_add_payload_files(dir, fw_slice(fip, offset, len), &files)
		       : 0;
}

static const struct fw_row entry_rows[] = {
	{ "uuid", "What the payload is, as fiptool prints it", FW_AT(fw_uuid, ENTRY_UUID) },
	{ "flags", "The entry's flags", FW_AT(fw_hex, ENTRY_FLAGS) },
	{ 0 },
};

static struct fw_node *add_entry(struct fw_node *dir, const char *name, size_t index)
{
	static const struct fw_row row = {
		"NNN-NAME", "An entry", FW_DIR, FW_HOLDS, .children = entry_rows, .fill = fill_entry
	};
	struct fw_node *node = fw_add_named(dir, &row, "%s", name);

	node->index = index;
	node->bytes = entry_of(dir->bytes, index);
	node->key = fw_node_printf(dir, "%zu", index);
	return node;
}

static int fill_entries(struct fw_node *dir)
{
	struct toc toc;

	read_toc(dir->bytes, &toc);
	for (size_t i = 0; i < toc.count; i++)
		add_entry(dir, fw_node_printf(dir, "%03zu-%s", i, name_of(&toc, i).text), i);
	return 0;
}

/* Of two entries of a name, the firmware takes the first. */
static int find_entry(struct fw_node *dir, const char *name, struct fw_node **out)
{
	struct toc toc;

	read_toc(dir->bytes, &toc);
	for (size_t i = 0; i < toc.count; i++) {
		if (!strcasecmp(name, name_of(&toc, i).text)) {
			*out = add_entry(dir, name, i);
			(*out)->unlisted = true;
			return 0;
		}
	}
	return fw_no_such_child(dir, name);
}

static uint64_t offset_of(const struct fw_node *node)
{
	return fw_instance_of(node)->offset;
}

static uint64_t size_of(const struct fw_node *node)
{
	return node->bytes.len;
}

static uint64_t is_signed(const struct fw_node *node)
{
	return has_certificate(node->bytes);
}

static int fill(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "offset", "Where the package is in its source", FW_COMPUTED(fw_hex, offset_of) },
		{ "size", "The package's size", FW_COMPUTED(fw_decimal, size_of) },
		{ "signed", "1 if it has a certificate, so that an edit needs -o break_signatures",
		  FW_COMPUTED(fw_decimal, is_signed) },
		{ "flags", "The header's flags; bits 32 to 47 are the platform's",
		  FW_AT(fw_hex, HEADER_FLAGS) },
		{ "entries", "The entries in order; NAME alone also finds one", FW_DIR, FW_HOLDS,
		  .fill = fill_entries, .invent = find_entry },
		{ 0 },
	};
	struct toc toc;

	read_toc(dir->bytes, &toc);
	if (!dir->frozen && verify(&toc, dir->bytes.len) < 0)
		dir->frozen = fw_node_printf(dir, "the FIP is damaged: %s", fw_error());
	fw_add_rows(dir, rows);
	return 0;
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	struct fw_span fip = instance->table.bytes;
	struct toc toc;

	read_toc(fip, &toc);
	fw_looked_at(findings, place, "the place of each payload; no certificate is checked");
	if (verify(&toc, fip.len) < 0)
		fw_problem(findings, place, fw_restore, "%s", fw_error());
	else if (stated_size(&toc) > fip.len)
		fw_problem(findings, place, FW_WARNING,
			   "its last entry gives a size of %ju bytes, which passes the end",
			   (uintmax_t)stated_size(&toc));
	return 0;
}

static int map_fip(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct fw_span fip = instance->table.bytes;
	struct toc toc;

	read_toc(fip, &toc);
	fw_map_add(map, 0, ENTRY_AT(toc.count + toc.has_end), "table of contents");
	for (size_t i = 0; i < toc.count; i++)
		if (fw_fits(toc.slots[i].offset, toc.slots[i].size, fip.len))
			fw_map_add(map, toc.slots[i].offset, toc.slots[i].size, "%03zu-%s", i,
				   name_of(&toc, i).text);
	return fw_map_bar(map, fip.len, "padding", "%s", title);
}

/* To the end of the padding, or else of the last payload that is whole. */
static uint64_t extent_of(const struct toc *toc, uint64_t room)
{
	uint64_t end = ENTRY_AT(toc->count + toc->has_end);

	for (size_t i = 0; i < toc->count; i++)
		if (fw_fits(toc->slots[i].offset, toc->slots[i].size, room))
			end = FW_MAX(end, toc->slots[i].offset + toc->slots[i].size);
	/* A cut payload is claimed too, so that no tree in it is taken for a free one. */
	if (verify(toc, room) < 0)
		return FW_MAX(end, FW_MIN(stated_size(toc), room));
	return stated_size(toc) <= room ? FW_MAX(end, stated_size(toc)) : end;
}

static int try_fip(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(head);
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	struct fw_stored_table *table;
	struct toc toc;
	int rc = fw_store_append_to(source->store, offset,
				    FW_MIN(room, ENTRY_AT(FW_MAX_PAYLOADS + 1)), &head);

	read_toc(fw_buf_span(&head), &toc);
	if (rc < 0 || !fw_get(toc.bytes, HEADER_SERIAL) || !toc.count)
		return rc;
	/* An encrypted payload has the same signature, and random bytes in place of an offset. */
	if (verify(&toc, room) < 0 && (!expected || toc.slots[0].offset > UINT32_MAX))
		return 0;
	rc = fw_table_found(source, &fip_format, sizeof(*table), offset,
			    FW_MIN(extent_of(&toc, room), SIZE_MAX), &table);
	if (!rc)
		fw_table_may_spread(table);
	return rc;
}

static int explain(struct fw_source *source, uint64_t offset, bool expected)
{
	return fw_fail(EMEDIUMTYPE,
		       "it is a FIP without a whole entry, or an encrypted payload of one");
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC(MAGIC), explain, .turn = FW_TO_EXPLAIN },
	{ FW_MAGIC(MAGIC), try_fip, 512, .is_on_cards = true },
	{ 0 },
};
static const struct fw_row row = { "fip", "A Firmware Image Package of Trusted Firmware", FW_DIR,
				   FW_HOLDS, .fill = fill };
static const struct fw_codec codec = { &row, .seal = seal, .check = check, .map = map_fip };

const struct fw_format fip_format = {
	.name = "fip",
	.description = "a FIP",
	.seals_contents = true,
	.is_searched = true,
	.codec = &codec,
	.magics = magics,
};
