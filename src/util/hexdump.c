#include "util/hexdump.h"

#include "util/parse.h"
#include "util/text.h"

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

/* What digits that were read as hex mean in octal, which od prints unless told otherwise. */
static uint64_t as_octal(uint64_t digits)
{
	return digits ? as_octal(digits >> 4) << 3 | (digits & 7) : 0;
}

/* Without a colon, only a gap of `least_gap` tells an offset from a first byte. */
static bool parse_line(struct fw_span line, size_t least_gap, struct fw_dump_line *out)
{
	*out = (struct fw_dump_line){ 0 };
	line = fw_trim(line);
	if (take_digits(&line, &out->offset) < 2)
		return false;

	bool has_colon = fw_starts_with(line, ":");

	line = fw_tail(line, has_colon);
	if (take_blanks(&line) < (has_colon ? 1 : least_gap))
		return false;
	while (out->len < sizeof(out->bytes)) {
		uint64_t value;
		size_t digits = take_digits(&line, &value);

		if (least_gap == 1 && !has_colon && (digits == 3 || digits == 6) &&
		    !(value & 0x888888)) {
			value = as_octal(value);
			digits = digits / 3 * 2;
		}
		/* xxd ends with an odd byte by itself. */
		if ((digits != 2 && digits != 4) ||
		    (out->group && digits != 2 * out->group && !(has_colon && digits == 2)) ||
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

bool fw_parse_dump_line(struct fw_span line, struct fw_dump_line *out)
{
	return parse_line(line, 3, out);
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

#define LONG_OFFSET 6
#define LONG_RUN 32

/* False if the sink takes no more. */
static bool emit(struct fw_dump_sink *sink, struct fw_span bytes, uint64_t times)
{
	if (!sink->status)
		sink->status = sink->add(sink, bytes, times);
	sink->len += bytes.len * times;
	return !sink->status && sink->len < sink->limit;
}

static size_t count_digits(struct fw_span line)
{
	size_t count = 0;

	while (count < line.len && isxdigit(line.data[count]))
		count++;
	return count;
}

/* As xxd -p prints them: nothing but digits, the first line a long one. */
static bool take_plain_dump(struct fw_span line, struct fw_span *rest, struct fw_dump_sink *sink)
{
	FW_AUTO_BUF(bytes);

	if (line.len < LONG_RUN || count_digits(line) != line.len || fw_parse_hex(line, &bytes) < 0)
		return false;
	for (struct fw_span after = *rest;
	     emit(sink, fw_buf_span(&bytes), 1) && fw_next_line(&after, &line); *rest = after) {
		fw_buf_truncate(&bytes, 0);
		if (count_digits(fw_trim(line)) != fw_trim(line).len ||
		    fw_parse_hex(line, &bytes) < 0)
			break;
	}
	if (bytes.failed)
		sink->status = fw_no_memory();
	return true;
}

/* The last line of a dump may be an offset alone. */
static bool read_line(struct fw_span line, struct fw_dump_line *out)
{
	size_t digits = count_digits(line);

	return parse_line(line, digits >= LONG_OFFSET ? 1 : 3, out) ||
	       (digits >= LONG_OFFSET && digits == line.len);
}

static void take_numbered_lines(struct fw_dump_line last, struct fw_span *rest,
				struct fw_dump_sink *sink)
{
	uint64_t first = last.offset;
	bool is_octal = false, repeats = false,
	     goes_on = emit(sink, fw_span(last.bytes, last.len), 1);
	struct fw_dump_line next;

	for (struct fw_span after = *rest, line; goes_on && fw_next_line(&after, &line);
	     *rest = after) {
		line = fw_trim(line);
		repeats |= fw_is_word(line, "*");
		if (!line.len || fw_is_word(line, "*"))
			continue;
		if (!read_line(line, &next))
			break;
		is_octal |=
			!repeats && sink->len == sizeof(last.bytes) && next.offset - first == 0x20;

		uint64_t at =
			is_octal ? as_octal(next.offset) - as_octal(first) : next.offset - first;

		if (repeats && last.len && at > sink->len)
			emit(sink, fw_span(last.bytes, last.len),
			     (FW_MIN(at, sink->limit) - sink->len + last.len - 1) / last.len);
		repeats = false;
		/* A dump of words pads an odd last byte. */
		sink->has_gap = at != sink->len && (next.len || at + 1 != sink->len);
		if (at != sink->len)
			break;
		goes_on = emit(sink, fw_span(next.bytes, next.len), 1);
		last = next;
	}
	sink->has_gap |= repeats;
}

bool fw_decode_hex_dump(struct fw_span *rest, struct fw_dump_sink *sink)
{
	struct fw_dump_line first;

	for (struct fw_span line; fw_next_line(rest, &line);) {
		line = fw_trim(line);
		if (take_plain_dump(line, rest, sink))
			return true;
		if (read_line(line, &first) && first.len) {
			take_numbered_lines(first, rest, sink);
			return true;
		}
	}
	return false;
}

struct buffer_sink {
	struct fw_dump_sink sink;
	struct fw_buf *out;
};

static int add_to_buffer(struct fw_dump_sink *sink, struct fw_span bytes, uint64_t times)
{
	struct fw_buf *out = ((struct buffer_sink *)sink)->out;

	fw_buf_repeat(out, bytes, times);
	return fw_buf_status(out);
}

bool fw_next_hex_dump(struct fw_span *rest, size_t limit, struct fw_buf *out)
{
	struct buffer_sink buffer = { { add_to_buffer, limit }, out };

	fw_buf_truncate(out, 0);

	bool is_found = fw_decode_hex_dump(rest, &buffer.sink);

	out->failed |= buffer.sink.status < 0;
	return is_found;
}

/* Dumps get quoted in mail. */
static bool next_unquoted(struct fw_span *rest, struct fw_span *line)
{
	if (!fw_next_line(rest, line))
		return false;
	for (*line = fw_trim(*line); fw_starts_with(*line, ">");)
		*line = fw_trim(fw_tail(*line, 1));
	return true;
}

/* Old versions call the root pointer "RSD PTR", and new ones "RSD ". */
static bool read_title(struct fw_span line, struct fw_span *name)
{
	const uint8_t *at = memchr(line.data, '@', line.len);

	*name = fw_trim(fw_span(line.data, at ? (size_t)(at - line.data) : 0));
	/* Not a prompt, such as root@host. */
	if (!name->len || (!isblank(at[-1]) && !fw_is_word(fw_slice(line, name->len + 1, 2), "0x")))
		return false;
	return name->len == 4 || (name->len <= 7 && fw_is_word(fw_slice(*name, 0, 3), "RSD"));
}

bool fw_next_titled_dump(struct fw_span *rest, struct fw_span *name, struct fw_buf *out,
			 size_t *strays)
{
	struct fw_dump_line dumped;
	struct fw_span line;

	do {
		if (!next_unquoted(rest, &line))
			return false;
		*strays += fw_parse_dump_line(line, &dumped) && dumped.len == sizeof(dumped.bytes);
	} while (!read_title(line, name));
	fw_buf_truncate(out, 0);
	for (struct fw_span after = *rest; next_unquoted(&after, &line); *rest = after) {
		if (!line.len)
			continue;
		if (!fw_parse_dump_line(line, &dumped) || dumped.offset != out->len)
			break;
		fw_buf_add(out, fw_span(dumped.bytes, dumped.len));
	}
	return true;
}
