#include "util/hexdump.h"

#include "util/parse.h"

#include <ctype.h>

/* Takes up to 16 digits off the text, and returns how many. */
static size_t take_digits(struct fw_span *text, uint64_t *value)
{
	size_t count = 0;

	for (*value = 0; count < FW_MIN(text->len, 16) && isxdigit(text->data[count]); count++)
		*value = *value << 4 | (uint64_t)fw_hex_digit(text->data[count]);
	*text = fw_tail(*text, count);
	return count;
}

static size_t take_blanks(struct fw_span *text)
{
	size_t count = 0;

	while (count < text->len && isblank(text->data[count]))
		count++;
	*text = fw_tail(*text, count);
	return count;
}

static bool ends_group(struct fw_span rest)
{
	return !rest.len || isblank(rest.data[0]) || rest.data[0] == '|';
}

bool fw_parse_dump_line(struct fw_span line, struct fw_dump_line *out)
{
	*out = (struct fw_dump_line){ 0 };
	line = fw_trim(line);
	if (take_digits(&line, &out->offset) < 2)
		return false;

	bool has_colon = fw_starts_with(line, ":");

	line = fw_tail(line, has_colon);
	/* Without a colon, only a wider gap tells an offset from a first byte. */
	if (take_blanks(&line) < (has_colon ? 1 : 3))
		return false;
	while (out->len < sizeof(out->bytes)) {
		uint64_t value;
		size_t digits = take_digits(&line, &value);

		if ((digits != 2 && digits != 4) || (out->group && digits != 2 * out->group) ||
		    !ends_group(line))
			break;
		out->group = digits / 2;
		/* xxd prints pairs of bytes, not words. */
		if (has_colon && digits == 4)
			value = __builtin_bswap16((uint16_t)value);
		fw_put_le(out->bytes + out->len, out->group, value);
		out->len += out->group;
		/* The text column can look like hex, but stands further off than any group. */
		if (take_blanks(&line) > (out->len == sizeof(out->bytes) / 2 ? 2 : 1))
			break;
	}
	if (has_colon)
		out->group = 1;
	return out->len;
}

bool fw_parse_bare_line(struct fw_span line, struct fw_buf *out)
{
	size_t start = out->len, width = 0;

	for (line = fw_trim(line); line.len; take_blanks(&line)) {
		uint64_t value;
		size_t digits = take_digits(&line, &value);

		line = fw_tail(line, fw_starts_with(line, ","));
		if ((digits != 2 && digits != 4) || (width && digits != width)) {
			fw_buf_truncate(out, start);
			return false;
		}
		width = digits;
		fw_buf_add_le(out, digits / 2, value);
	}
	return width;
}
