#include "formats/uimage/uimage.h"

#include "image/payload.h"
#include "image/table.h"
#include "util/checksum.h"
#include "util/text.h"

#define MAGIC "\x27\x05\x19\x56"
#define HEADER_CRC FW_BE32(4)
#define HEADER_TIME FW_BE32(8)
#define HEADER_DATA_SIZE FW_BE32(12)
#define HEADER_LOAD FW_BE32(16)
#define HEADER_ENTRY FW_BE32(20)
#define HEADER_DATA_CRC FW_BE32(24)
#define HEADER_OS FW_U8(28)
#define HEADER_ARCH FW_U8(29)
#define HEADER_TYPE FW_U8(30)
#define HEADER_COMPRESSION FW_U8(31)
#define HEADER_NAME 32, 32
#define HEADER_SIZE UIMAGE_HEADER_SIZE

#define TYPE_MULTI 4
#define TYPE_SCRIPT 6
#define TYPE_FLAT_DT 8

/* The data of those two types starts with a table of their parts' lengths. */
#define WORD 4
#define PART_LENGTH(index) FW_BE32(HEADER_SIZE + WORD * (index))
#define ROCKCHIP_TABLE_END UINT32_MAX

struct parts {
	struct fw_span image;
	size_t count; /* in the table */
	size_t whole; /* so far */
	size_t next;  /* where the next one starts */
	struct fw_span part;
};

static bool has_parts(struct fw_span image)
{
	return fw_get(image, HEADER_TYPE) == TYPE_MULTI ||
	       fw_get(image, HEADER_TYPE) == TYPE_SCRIPT;
}

static struct parts parts_of(struct fw_span image)
{
	struct parts parts = { image, .next = HEADER_SIZE };

	if (!has_parts(image))
		return parts;
	for (uint64_t len;
	     (len = fw_get(image, PART_LENGTH(parts.count))) && len != ROCKCHIP_TABLE_END;)
		parts.count++;
	parts.next += WORD * (parts.count + 1);
	return parts;
}

static bool next_part(struct parts *parts)
{
	uint64_t len = fw_get(parts->image, PART_LENGTH(parts->whole));

	if (parts->whole == FW_MIN(parts->count, FW_MAX_PAYLOADS) ||
	    !fw_fits(parts->next, len, parts->image.len))
		return false;
	parts->part = fw_slice(parts->image, parts->next, len);
	parts->next += fw_round_up(len, WORD);
	parts->whole++;
	return true;
}

static uint32_t header_crc(struct fw_span image)
{
	uint8_t header[HEADER_SIZE];

	memcpy(header, image.data, sizeof(header));
	fw_put(header, HEADER_CRC, 0);
	return fw_crc32(fw_span(header, sizeof(header)));
}

/* Fails with the first thing that is wrong. */
static int verify(struct fw_span image)
{
	struct fw_span data = fw_tail(image, HEADER_SIZE);
	uint64_t size = fw_get(image, HEADER_DATA_SIZE);
	struct parts parts = parts_of(image);

	if (fw_get(image, HEADER_CRC) != header_crc(image))
		return fw_fail(EUCLEAN, "the header's CRC is wrong");
	if (data.len < size)
		return fw_fail(EUCLEAN, "it is cut short: only %zu of %ju bytes of data are there",
			       data.len, (uintmax_t)size);
	if (fw_get(image, HEADER_DATA_CRC) != fw_crc32(data))
		return fw_fail(EUCLEAN, "the data's CRC is wrong");
	if (parts.count > FW_MAX_PAYLOADS)
		return fw_fail(EUCLEAN, "it passes the limit of %d parts", FW_MAX_PAYLOADS);
	if (has_parts(image) && !parts.count)
		return fw_fail(EUCLEAN, "its table of lengths is empty");
	while (next_part(&parts))
		continue;
	if (parts.whole < parts.count)
		return fw_fail(EUCLEAN, "part %zu goes past the end of the data", parts.whole);
	return 0;
}

void uimage_seal(struct fw_buf *image)
{
	struct fw_span data = fw_tail(fw_buf_span(image), HEADER_SIZE);

	fw_put(image->data, HEADER_DATA_SIZE, data.len);
	fw_put(image->data, HEADER_DATA_CRC, fw_crc32(data));
	fw_put(image->data, HEADER_CRC, header_crc(fw_buf_span(image)));
}

static int seal(const struct fw_instance *instance, struct fw_buf *image)
{
	uimage_seal(image);
	return 0;
}

/* Why U-Boot could not use the image with this data, or NULL. */
static const char *data_flaw(struct fw_span image, struct fw_span data)
{
	if (!data.len)
		return "is empty";
	if (fw_get(image, HEADER_TYPE) == TYPE_FLAT_DT && !fw_get(image, HEADER_COMPRESSION) &&
	    !fw_starts_as_tree(data))
		return "is no device tree, though the type is flat_dt";
	return NULL;
}

/* The most that a part could become, were it to need no padding. */
static uint64_t room_for(const struct fw_node *node, struct fw_span part)
{
	const struct fw_table *image = &fw_instance_of(node)->table;
	bool is_padded = part.data + part.len < image->bytes.data + image->bytes.len;

	return image->limit - image->bytes.len +
	       (is_padded ? fw_round_up(part.len, WORD) : part.len);
}

static int replace_data(struct fw_instance *holder, size_t index, struct fw_span bytes)
{
	struct fw_span image = holder->table.bytes, old = fw_tail(image, HEADER_SIZE);
	const char *flaw = data_flaw(image, bytes);

	if (flaw && flaw != data_flaw(image, old))
		return fw_fail(EINVAL, "U-Boot cannot use data that %s", flaw);
	return fw_table_splice(&holder->table, old, bytes);
}

static int replace_part(struct fw_instance *holder, size_t index, struct fw_span bytes)
{
	FW_AUTO_BUF(edited);
	struct fw_span image = holder->table.bytes;
	struct parts parts = parts_of(image);

	if (!bytes.len)
		return fw_fail(EINVAL, "U-Boot takes no empty script or part");
	while (parts.whole <= index && next_part(&parts))
		continue;
	if (bytes.len == parts.part.len)
		return fw_table_splice(&holder->table, parts.part, bytes);

	size_t offset = (size_t)(parts.part.data - image.data);
	bool is_last = parts.whole == parts.count;

	fw_buf_add(&edited, fw_slice(image, 0, offset));
	fw_buf_add(&edited, bytes);
	fw_buf_grow(&edited, is_last ? 0 : fw_round_up(bytes.len, WORD) - bytes.len);
	fw_buf_add(&edited, fw_tail(image, is_last ? offset + parts.part.len : parts.next));
	if (edited.failed)
		return fw_no_memory();
	fw_put(edited.data, PART_LENGTH(index), bytes.len);
	return holder->table.replace(&holder->table, fw_buf_span(&edited));
}

/* What U-Boot's shell would stumble over, or NULL. */
static const char *script_flaw(struct fw_span text)
{
	if (fw_starts_with(text, MAGIC))
		return "is a uImage itself";
	if (fw_starts_with(text, "\xef\xbb\xbf"))
		return "starts with a byte order mark";
	if (fw_starts_with(text, "\xff\xfe") || fw_starts_with(text, "\xfe\xff") ||
	    (text.len > 2 && !(text.data[0] && text.data[1])))
		return "is in UTF-16";
	if (fw_until_nul(text).len < text.len)
		return "has a NUL byte, at which it would end";
	return memmem(text.data, text.len, "\r\n", 2) ? "has CRLF line endings" : NULL;
}

static int check_script(const struct fw_node *node, struct fw_span text)
{
	const char *flaw = script_flaw(text);

	if (flaw && flaw != script_flaw(node->bytes) && !node->is_restored)
		return fw_fail(EINVAL,
			       "the script %s; U-Boot needs plain text with LF line endings", flaw);
	return 0;
}

static int admit_script(const struct fw_node *node, struct fw_span start)
{
	/* The start of a script that has a flaw already may show another one than the whole. */
	int rc = script_flaw(node->bytes) ? 0 : check_script(node, start);

	return rc < 0 ? rc : fw_check_room(start, room_for(node, node->bytes));
}

static int store_script(struct fw_node *node, struct fw_span text)
{
	int rc = check_script(node, text);

	return rc < 0 ? rc : replace_part(fw_instance_of(node), 0, text);
}

static int fill_part(struct fw_node *dir)
{
	struct fw_payload_files files = { replace_part, "fdt", .has_offset = true,
					  .room = room_for(dir, dir->bytes) };

	return fw_add_payload_files(dir, dir->bytes, &files);
}

static int fill_parts(struct fw_node *dir)
{
	static const struct fw_row row = { "N", "A part", FW_DIR, FW_HOLDS, .fill = fill_part };

	for (struct parts parts = parts_of(dir->bytes); next_part(&parts);) {
		struct fw_node *node = fw_add_named(dir, &row, "%zu", parts.whole - 1);

		node->index = parts.whole - 1;
		node->bytes = parts.part;
	}
	return 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return fw_instance_of(node)->offset;
}

static void show_address(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_hex.show(row, bytes, out);
}

/* Bare digits are hex to mkimage, and decimal in every other field. */
static int parse_address(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	int rc = fw_hex.parse(row, text, to);

	text = fw_trim(text);
	if (!rc && fw_get(fw_span(to, WORD), FW_BE32(0)) > 9 && !fw_starts_with(text, "0x") &&
	    !fw_starts_with(text, "0X"))
		return fw_fail(EINVAL,
			       "'%.*s' could be decimal or hex; write an address in hex, with 0x",
			       FW_QUOTE(text));
	return rc;
}

static const struct fw_type address = { show_address, parse_address };
static const char *const types[] = { "0",	 "standalone", "kernel",     "ramdisk", "multi",
				     "firmware", "script",     "filesystem", "flat_dt", NULL };
static const char *const compressions[] = { "none", "gzip", "bzip2", "lzma",
					    "lzo",  "lz4",  "zstd",  NULL };

static const struct fw_row header_rows[] = {
	{ "offset", "Where the image is in its source", FW_COMPUTED(fw_hex, offset_of) },
	{ "name", "The image's name, of up to 32 bytes", FW_EDIT(fw_text, HEADER_NAME) },
	{ "type", "What the data is, such as kernel, multi or script",
	  FW_AT(fw_choice, HEADER_TYPE), .words = types },
	{ "compression", "How the header says that the data is compressed",
	  FW_AT(fw_choice, HEADER_COMPRESSION), .words = compressions },
	{ "load", "The address that the data is loaded to", FW_EDIT(address, HEADER_LOAD) },
	{ "entry", "The address at which it is started", FW_EDIT(address, HEADER_ENTRY) },
	{ "os", "U-Boot's number for the operating system", FW_AT(fw_decimal, HEADER_OS) },
	{ "arch", "U-Boot's number for the architecture", FW_AT(fw_decimal, HEADER_ARCH) },
	{ "time", "When it was made, in seconds since 1970", FW_AT(fw_decimal, HEADER_TIME) },
	{ 0 },
};

static int fill(struct fw_node *dir)
{
	static const struct fw_row parts_row = { "parts", "The parts of a multi image, from 0",
						 FW_DIR, FW_HOLDS, .fill = fill_parts },
				   script_row = { "script",
						  "The text of a boot script",
						  FW_BLOB,
						  FW_HAS_WORDS,
						  .store = store_script,
						  .admit = admit_script };
	struct fw_span image = dir->bytes;
	struct parts parts = parts_of(image);
	struct fw_payload_files files = { replace_data, "fdt", .is_read_only = has_parts(image),
					  .room = room_for(dir, fw_tail(image, HEADER_SIZE)) };

	if (!dir->frozen && verify(image) < 0)
		dir->frozen = fw_node_printf(dir, "the uImage is damaged: %s", fw_error());
	fw_add_rows(dir, header_rows);
	if (fw_get(image, HEADER_TYPE) == TYPE_MULTI) {
		fw_add(dir, &parts_row);
	} else if (next_part(&parts)) {
		struct fw_node *script = fw_add(dir, &script_row);

		script->bytes = parts.part;
		script->secret = fw_holds_secrets(dir, parts.part);
	}
	return fw_add_payload_files(dir, fw_tail(image, HEADER_SIZE), &files);
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	struct fw_span image = instance->table.bytes;
	const char *flaw = data_flaw(image, fw_tail(image, HEADER_SIZE));

	fw_looked_at(findings, place, "both CRCs, and the lengths");
	if (verify(image) < 0)
		fw_problem(findings, place, fw_restore, "%s", fw_error());
	else if (flaw)
		fw_problem(findings, place, FW_WARNING, "its data %s", flaw);
	return 0;
}

static int map_image(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct fw_span image = instance->table.bytes;
	struct parts parts = parts_of(image);

	fw_map_add(map, 0, HEADER_SIZE, "header");
	if (has_parts(image))
		fw_map_add(map, HEADER_SIZE, FW_MIN(parts.next, image.len) - HEADER_SIZE,
			   "lengths");
	else
		fw_map_add(map, HEADER_SIZE, image.len - HEADER_SIZE, "data");
	while (next_part(&parts))
		fw_map_add(map, (uint64_t)(parts.part.data - image.data), parts.part.len,
			   "part %zu", parts.whole - 1);
	return fw_map_bar(map, image.len, "padding", "%s", title);
}

static int try_image(struct fw_source *source, uint64_t offset, bool expected)
{
	uint8_t bytes[HEADER_SIZE] = { 0 };
	struct fw_span header = fw_span(bytes, sizeof(bytes));
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	struct fw_stored_table *table;

	if (room < HEADER_SIZE)
		return 0;

	int rc = fw_store_read(source->store, offset, bytes, sizeof(bytes));

	if (rc < 0 || (!expected && fw_get(header, HEADER_CRC) != header_crc(header)))
		return rc;

	uint64_t len = FW_MIN(HEADER_SIZE + fw_get(header, HEADER_DATA_SIZE), room);

	rc = fw_table_found(source, &uimage_format, sizeof(*table), offset, FW_MIN(len, SIZE_MAX),
			    &table);
	if (!rc)
		fw_table_may_spread(table);
	return rc;
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC(MAGIC), try_image, WORD, .is_on_cards = true },
	{ 0 },
};
static const struct fw_lookalike lookalikes[] = {
	{ MAGIC, 0, "it is a uImage that is cut short within its header" },
	{ 0 },
};
static const struct fw_row row = { "uimage", "A legacy image of U-Boot, such as boot.scr", FW_DIR,
				   FW_HOLDS, .fill = fill };
static const struct fw_codec codec = { &row, .seal = seal, .check = check, .map = map_image };

const struct fw_format uimage_format = {
	.name = "uimage",
	.description = "a uImage",
	.seals_contents = true,
	.is_searched = true,
	.lookalikes = lookalikes,
	.codec = &codec,
	.magics = magics,
};
