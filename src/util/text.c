#include "util/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <strings.h>

struct fw_span fw_trim(struct fw_span text)
{
	while (text.len && isspace(text.data[0]))
		text = fw_tail(text, 1);
	while (text.len && isspace(text.data[text.len - 1]))
		text.len--;
	return text;
}

struct fw_span fw_chomp(struct fw_span text)
{
	if (text.len && text.data[text.len - 1] == '\n') {
		text.len--;
		if (text.len && text.data[text.len - 1] == '\r')
			text.len--;
	}
	return text;
}

bool fw_next_line(struct fw_span *rest, struct fw_span *line)
{
	size_t len = 0;

	if (!rest->len)
		return false;
	while (len < rest->len && rest->data[len] != '\n' && rest->data[len] != '\r')
		len++;
	*line = fw_slice(*rest, 0, len);
	*rest = fw_tail(*rest, len + (fw_starts_with(fw_tail(*rest, len), "\r\n") ? 2 : 1));
	return true;
}

bool fw_has_line(struct fw_span lines, struct fw_span wanted)
{
	for (struct fw_span line; fw_next_line(&lines, &line);)
		if (fw_equal(line, wanted))
			return true;
	return false;
}

struct fw_span fw_trim_lines(struct fw_span text)
{
	struct fw_span kept = fw_slice(text, 0, 0);

	for (struct fw_span line; fw_next_line(&text, &line);) {
		if (!fw_trim(line).len)
			continue;
		kept.data = kept.len ? kept.data : line.data;
		kept.len = (size_t)(line.data - kept.data) + line.len;
	}
	return kept;
}

size_t fw_count_lines(struct fw_span text)
{
	size_t count = 0;

	for (struct fw_span line; fw_next_line(&text, &line);)
		count++;
	return count;
}

bool fw_is_word(struct fw_span text, const char *word)
{
	return text.len == strlen(word) && !strncasecmp((const char *)text.data, word, text.len);
}

static void add_utf8(struct fw_buf *out, uint32_t code)
{
	static const uint8_t lead[] = { 0x00, 0xc0, 0xe0, 0xf0 };
	size_t more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
	uint8_t bytes[4];

	for (size_t i = more; i; i--, code >>= 6)
		bytes[i] = 0x80 | (code & 0x3f);
	bytes[0] = (uint8_t)(lead[more] | code);
	fw_buf_add(out, fw_span(bytes, more + 1));
}

static void add_utf16(struct fw_buf *out, struct fw_span text, bool big_endian)
{
	uint64_t (*unit)(struct fw_span, uint64_t, size_t) = big_endian ? fw_be : fw_le;

	for (size_t at = unit(text, 0, 2) == 0xfeff ? 2 : 0; at < text.len; at += 2) {
		uint32_t code = unit(text, at, 2), next = unit(text, at + 2, 2);

		if ((code & 0xfc00) == 0xd800 && (next & 0xfc00) == 0xdc00) {
			code = 0x10000 + ((code & 0x3ff) << 10 | (next & 0x3ff));
			at += 2;
		}
		add_utf8(out, code);
	}
}

/* Binary values can start like a mark, so UTF-16 must also hold a NUL, as any ASCII does. */
static bool is_utf16(struct fw_span text, bool big_endian)
{
	uint64_t (*unit)(struct fw_span, uint64_t, size_t) = big_endian ? fw_be : fw_le;

	if (text.len < 4 || text.len % 2)
		return false;
	if (unit(text, 0, 2) == 0xfeff)
		return memchr(text.data, 0, text.len) != NULL;
	for (size_t at = 0; at < FW_MIN(text.len, 32); at += 2) {
		int code = (int)unit(text, at, 2);

		if (code > 0x7e || !(isprint(code) || isspace(code)))
			return false;
	}
	return true;
}

int fw_decode_text(struct fw_span saved, struct fw_buf *out)
{
	if (is_utf16(saved, false))
		add_utf16(out, saved, false);
	else if (is_utf16(saved, true))
		add_utf16(out, saved, true);
	else
		fw_buf_add(out, fw_tail(saved, fw_starts_with(saved, "\xef\xbb\xbf") ? 3 : 0));
	return fw_buf_status(out);
}

bool fw_is_file_name(struct fw_span text)
{
	return text.len && text.len <= NAME_MAX && fw_is_printable(text) &&
	       !memchr(text.data, '/', text.len) && !fw_is_word(text, ".") &&
	       !fw_is_word(text, "..");
}

bool fw_is_text(struct fw_span bytes)
{
	for (size_t i = 0; i < bytes.len; i++) {
		uint8_t byte = bytes.data[i];

		/* A saved terminal session has escapes, bells and backspaces; DOS ends with ^Z. */
		if (byte < '\a' || (byte > '\r' && byte < ' ' && byte != 0x1a && byte != 0x1b))
			return false;
	}
	return bytes.len;
}

bool fw_is_plain_text(struct fw_span bytes)
{
	for (size_t i = 0; i < bytes.len; i++) {
		uint8_t byte = bytes.data[i];

		if (byte == 0x7f || (byte < ' ' && byte != '\t' && byte != '\r' && byte != '\n'))
			return false;
	}
	return fw_is_utf8(bytes);
}

bool fw_is_lines(struct fw_span bytes)
{
	return bytes.len && bytes.data[bytes.len - 1] == '\n' && fw_is_plain_text(bytes);
}

void fw_add_shell_word(struct fw_buf *out, const char *text, bool double_commas)
{
	bool is_plain = !text[strspn(
		text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_./+,-")];

	fw_buf_puts(out, is_plain ? "" : "'");
	for (; *text; text++)
		if (*text == '\'' || (*text == ',' && double_commas))
			fw_buf_puts(out, *text == ',' ? ",," : "'\\''");
		else
			fw_buf_add(out, fw_span(text, 1));
	fw_buf_puts(out, is_plain ? "" : "'");
}

struct fw_size_text fw_size_text(uint64_t size)
{
	static const char *const units[] = { "", "K", "M", "G", "T" };
	struct fw_size_text result;
	size_t unit = 0;

	for (; size && size % 1024 == 0 && unit + 1 < FW_COUNT(units); unit++)
		size /= 1024;
	snprintf(result.text, sizeof(result.text), "%" PRIu64 "%s", size, units[unit]);
	return result;
}

bool fw_next_word(struct fw_span *rest, struct fw_span *word)
{
	size_t start = 0, end;

	while (start < rest->len && (isspace(rest->data[start]) || rest->data[start] == ','))
		start++;
	for (end = start; end < rest->len && !isspace(rest->data[end]) && rest->data[end] != ',';)
		end++;
	*word = fw_slice(*rest, start, end - start);
	*rest = fw_tail(*rest, end);
	return word->len;
}

size_t fw_ucs2_length(struct fw_span string)
{
	size_t len = 0;

	while (fw_le(string, len, 2))
		len += 2;
	return len;
}

void fw_show_ucs2(struct fw_span string, struct fw_buf *out)
{
	add_utf16(out, fw_slice(string, 0, fw_ucs2_length(string)), false);
}

void fw_add_ucs2(struct fw_buf *out, struct fw_span text)
{
	for (size_t len; (len = fw_utf8_length(text)); text = fw_tail(text, len)) {
		uint32_t code = text.data[0] & (len == 1 ? 0x7fU : 0x7fU >> len);

		for (size_t i = 1; i < len; i++)
			code = code << 6 | (text.data[i] & 0x3f);
		if (code > 0xffff)
			fw_buf_add_le(out, 2, 0xd800 | (code - 0x10000) >> 10);
		fw_buf_add_le(out, 2, code > 0xffff ? 0xdc00 | (code & 0x3ff) : code);
	}
	fw_buf_add_le(out, 2, 0);
}

bool fw_copy_text(struct fw_span text, char *to, size_t size)
{
	if (text.len >= size || fw_until_nul(text).len < text.len)
		return false;
	*(char *)mempcpy(to, text.data, text.len) = '\0';
	return true;
}
