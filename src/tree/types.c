/* The value types that more than one format uses. */
#include "tree/row.h"

#include "util/parse.h"

#include <inttypes.h>
#include <uuid.h>

static uint64_t mask_of(const struct fw_row *row, size_t size)
{
	return row->mask ? row->mask : UINT64_MAX >> (64 - 8 * size);
}

static uint64_t get_number(const struct fw_row *row, struct fw_span bytes)
{
	uint64_t mask = mask_of(row, bytes.len);

	return (fw_get(bytes, 0, bytes.len, row->order) & mask) >> __builtin_ctzll(mask);
}

static void put_number(const struct fw_row *row, uint64_t value, uint8_t *to)
{
	uint64_t mask = mask_of(row, row->size);
	uint64_t others = fw_get(fw_span(to, row->size), 0, row->size, row->order) & ~mask;

	fw_put(to, 0, row->size, row->order, others | value << __builtin_ctzll(mask));
}

static void show_decimal(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_printf(out, "%" PRIu64, get_number(row, bytes));
}

static void show_hex(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_printf(out, "0x%" PRIx64, get_number(row, bytes));
}

static int parse_number(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	uint64_t mask = mask_of(row, row->size), value;
	int rc = fw_parse_number(text, mask >> __builtin_ctzll(mask), &value);

	if (!rc)
		put_number(row, value, to);
	return rc;
}

static int parse_flag(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	bool value;
	int rc = fw_parse_bool(text, &value);

	if (!rc)
		put_number(row, value, to);
	return rc;
}

static void show_choice(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	for (uint64_t i = 0; row->words[i]; i++) {
		if (i == get_number(row, bytes)) {
			fw_buf_puts(out, row->words[i]);
			return;
		}
	}
	show_decimal(row, bytes, out);
}

static int parse_choice(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	int rc = parse_number(row, text, to);

	if (rc != -EINVAL)
		return rc;

	int index = fw_parse_choice(text, row->words);

	if (index >= 0)
		put_number(row, (uint64_t)index, to);
	return FW_MIN(index, 0);
}

static void show_text(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_add(out, fw_until_nul(bytes));
}

static int parse_text(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	if (text.len > row->size)
		return fw_fail(ENAMETOOLONG, "%zu bytes are too many; it holds %u", text.len,
			       row->size);
	if (fw_until_nul(text).len != text.len)
		return fw_fail(EINVAL, "the text holds a NUL byte");
	memset(to, 0, row->size);
	memcpy(to, text.data, text.len);
	return 0;
}

static void show_bytes(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_add_hex(out, bytes);
}

static int parse_bytes(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	FW_AUTO_BUF(what);

	fw_buf_printf(&what, "%u bytes as %u hex digits", row->size, 2 * row->size);
	return fw_parse_hex_exactly(text, to, row->size, fw_buf_text(&what));
}

void fw_show_uuid(const uint8_t uuid[16], struct fw_buf *out)
{
	char text[UUID_STR_LEN];

	uuid_unparse_lower(uuid, text);
	fw_buf_puts(out, text);
}

int fw_parse_uuid(struct fw_span text, uint8_t uuid[16])
{
	text = fw_trim(text);
	if (fw_starts_with(text, "{") && text.data[text.len - 1] == '}')
		text = fw_slice(text, 1, text.len - 2);
	return fw_parse_hex_exactly(text, uuid, 16, "a UUID of 32 hex digits, grouped 8-4-4-4-12");
}

static void show_uuid(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_show_uuid(bytes.data, out);
}

static int parse_uuid(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	return fw_parse_uuid(text, to);
}

/* The first three groups of a GUID are little-endian. */
void fw_swap_guid(const uint8_t from[16], uint8_t to[16])
{
	static const uint8_t order[16] = { 3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15 };

	for (size_t i = 0; i < sizeof(order); i++)
		to[i] = from[order[i]];
}

static void show_guid(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	uint8_t uuid[16];

	fw_swap_guid(bytes.data, uuid);
	fw_show_uuid(uuid, out);
}

static int parse_guid(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	uint8_t uuid[16];
	int rc = fw_parse_uuid(text, uuid);

	if (!rc)
		fw_swap_guid(uuid, to);
	return rc;
}

const struct fw_type fw_decimal = { show_decimal, parse_number };
const struct fw_type fw_hex = { show_hex, parse_number };
const struct fw_type fw_flag = { show_decimal, parse_flag };
const struct fw_type fw_choice = { show_choice, parse_choice };
const struct fw_type fw_named_decimal = { show_decimal, parse_choice };
const struct fw_type fw_text = { show_text, parse_text };
const struct fw_type fw_bytes = { show_bytes, parse_bytes };
const struct fw_type fw_uuid = { show_uuid, parse_uuid };
const struct fw_type fw_guid = { show_guid, parse_guid };
