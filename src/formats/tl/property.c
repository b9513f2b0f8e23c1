/* A device-tree property reads as its bytes, and takes bytes or what people type. */
#include "formats/tl/tags.h"

#include "util/parse.h"

#include <ctype.h>

/* One or more strings, each with its NUL. */
static bool is_string_property(struct fw_span value)
{
	if (!value.len || value.data[value.len - 1])
		return false;
	for (struct fw_span rest = value, one; value.len > 1 && rest.len;
	     rest = fw_tail(rest, one.len + 1)) {
		one = fw_until_nul(rest);
		if (!one.len || !fw_is_text(one) || !fw_is_utf8(one))
			return false;
	}
	return true;
}

static int add_number(struct fw_span text, size_t size, struct fw_buf *out)
{
	uint64_t value;
	int rc = fw_parse_number(text, UINT64_MAX >> (64 - 8 * size), &value);

	while (!rc && size--)
		fw_buf_add_le(out, 1, value >> 8 * size);
	return rc;
}

static int add_cells(struct fw_span rest, struct fw_buf *out)
{
	int rc = 0;

	while (!rc && (rest = fw_trim(rest)).len) {
		size_t len = 0;

		while (len < rest.len && !isspace(rest.data[len]))
			len++;
		rc = add_number(fw_slice(rest, 0, len), 4, out);
		rest = fw_tail(rest, len);
	}
	return rc;
}

static bool is_between(struct fw_span text, char open, char close)
{
	return text.len >= 2 && text.data[0] == (uint8_t)open &&
	       text.data[text.len - 1] == (uint8_t)close;
}

static int parse_typed(struct fw_span old, struct fw_span text, struct fw_buf *out)
{
	struct fw_span word = fw_trim(text), inner = fw_slice(word, 1, word.len - 2), line;
	bool is_string = is_string_property(old);

	if (!is_string && is_between(word, '<', '>'))
		return add_cells(inner, out);
	if (!is_string && is_between(word, '[', ']'))
		return fw_parse_hex(inner, out);
	if (!is_string && (old.len || fw_starts_with(word, "<") || fw_starts_with(word, "["))) {
		if ((old.len == 4 || old.len == 8) && word.len && isdigit(word.data[0]))
			return add_number(word, old.len, out);
		return fw_fail(EINVAL, "the property is no string: write cells as <1 0x20>, bytes "
				       "as [01 20], or copy a file to it");
	}
	if (is_string && !fw_chomp(text).len)
		fw_buf_grow(out, 1);
	for (text = fw_chomp(text); fw_next_line(&text, &line); fw_buf_grow(out, 1))
		fw_buf_add(out, line);
	return 0;
}

int parse_property(struct fw_span old, struct fw_span written, struct fw_buf *out)
{
	FW_AUTO_BUF(decoded);
	bool is_marked = fw_starts_with(written, "\xff\xfe") || fw_starts_with(written, "\xfe\xff");
	struct fw_span text = written;

	/* Cells can pass for UTF-16, so that is only expected of a string. */
	if ((is_string_property(old) && !is_string_property(written)) ||
	    (!is_marked && fw_is_text(written))) {
		int rc = fw_decode_text(written, &decoded);

		if (rc == -ENOMEM)
			return rc;
		text = rc < 0 ? written : fw_buf_span(&decoded);
	}
	if (!written.len || (fw_is_text(text) && fw_is_utf8(text))) {
		int rc = parse_typed(old, text, out);

		/* A few bytes may look like text by chance; a line of it does not. */
		if (rc != -EINVAL || written.len != old.len || fw_chomp(text).len < text.len)
			return rc < 0 ? rc : fw_buf_status(out);
		fw_buf_truncate(out, 0);
	}
	fw_buf_add(out, written);
	return fw_buf_status(out);
}
