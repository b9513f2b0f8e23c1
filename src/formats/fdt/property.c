#include "formats/fdt/property.h"

#include "image/model.h"
#include "util/parse.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdio.h>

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

/* As in dtc's source text, a leading zero makes a number octal. */
static int add_cell(struct fw_span text, struct fw_buf *out)
{
	char decimal[24];
	uint64_t value = 0;
	size_t len = 0;

	while (text.data[0] == '0' && len < FW_MIN(text.len, 20) && text.data[len] >= '0' &&
	       text.data[len] <= '7')
		value = value << 3 | (text.data[len++] - '0');
	snprintf(decimal, sizeof(decimal), "%ju", (uintmax_t)value);
	return add_number(len == text.len ? fw_span_of(decimal) : text, 4, out);
}

/* Of ">, <" between groups of cells; 0 if the text does not start with that. */
static size_t length_of_joint(struct fw_span text)
{
	struct fw_span rest = fw_trim(fw_tail(text, 1));

	if (!fw_starts_with(rest, ","))
		return 0;
	rest = fw_trim(fw_tail(rest, 1));
	return fw_starts_with(rest, "<") ? (size_t)(rest.data - text.data) + 1 : 0;
}

static int add_cells(struct fw_span rest, struct fw_buf *out)
{
	int rc = 0;

	while (!rc && (rest = fw_trim(rest)).len) {
		size_t len = 0;

		if (rest.data[0] == '>' && (len = length_of_joint(rest))) {
			rest = fw_tail(rest, len);
			continue;
		}
		do
			len++;
		while (len < rest.len && !isspace(rest.data[len]) && rest.data[len] != '>');
		rc = add_cell(fw_slice(rest, 0, len), out);
		rest = fw_tail(rest, len);
	}
	return rc;
}

static bool is_between(struct fw_span text, char open, char close)
{
	return text.len >= 2 && text.data[0] == (uint8_t)open &&
	       text.data[text.len - 1] == (uint8_t)close;
}

static struct fw_span without_semicolon(struct fw_span word)
{
	return fw_span(word.data, word.len - (word.len && word.data[word.len - 1] == ';'));
}

static bool is_bracketed(struct fw_span word)
{
	return is_between(without_semicolon(word), '<', '>') ||
	       is_between(without_semicolon(word), '[', ']');
}

/* What a name tells of a value. In a list of names, an empty one keeps the others in place. */
enum strings {
	UNKNOWN,
	ONE_STRING,
	FULL_STRINGS,
	ANY_STRINGS
};

static enum strings strings_of(const struct fw_node *property)
{
	static const struct {
		const char *pattern;
		enum strings strings;
	} names[] = {
		{ "bootargs", ONE_STRING },    { "compatible", FULL_STRINGS },
		{ "device_type", ONE_STRING }, { "label", ANY_STRINGS },
		{ "method", ONE_STRING },      { "model", ONE_STRING },
		{ "name", ONE_STRING },	       { "status", ONE_STRING },
		{ "std*-path", ONE_STRING },   { "*-method", FULL_STRINGS },
		{ "*-name", ANY_STRINGS },     { "*-names", ANY_STRINGS },
		{ "*-path", FULL_STRINGS },
	};

	for (size_t i = 0; i < FW_COUNT(names); i++)
		if (!fnmatch(names[i].pattern, property->name, 0))
			return names[i].strings;
	return UNKNOWN;
}

/* One or two cells can look like a short string by chance, and so can a zero byte. */
static bool is_certainly_string(const struct fw_node *property)
{
	size_t len = property->bytes.len;

	return is_string_property(property->bytes) &&
	       (strings_of(property) != UNKNOWN || len > 8 || (len > 1 && len % 4));
}

static bool is_one_cell(const char *name)
{
	return !fnmatch("#*-cells", name, 0) || !fnmatch("*phandle", name, 0) ||
	       !strcmp(name, "interrupt-parent");
}

/* Names that the specification and the common bindings give to cells. */
static bool is_named_as_cells(const char *name)
{
	static const char *const patterns[] = {
		"*-frequency",
		"*-gpios",
		"*-hz",
		"*-microamp",
		"*-microvolt",
		"*-ms",
		"*-supply",
		"*-us",
		"*cache-*size",
		"*ranges",
		"assigned-clock*s",
		"bus-range",
		"bus-width",
		"clocks",
		"cpu-release-addr",
		"current-speed",
		"dmas",
		"gpios",
		"interrupt-map*",
		"interrupts",
		"interrupts-extended",
		"iommus",
		"linux,initrd-*",
		"memory-region",
		"msi-parent",
		"numa-node-id",
		"phys",
		"pinctrl-[0-9]",
		"power-domains",
		"reg",
		"reg-io-width",
		"reg-shift",
		"resets",
	};

	for (size_t i = 0; i < FW_COUNT(patterns); i++)
		if (!fnmatch(patterns[i], name, 0))
			return true;
	return is_one_cell(name);
}

/* Numbers without brackets, as fdtput takes them. The name or the length must bear out cells. */
static int parse_numbers(const struct fw_node *property, struct fw_span text, struct fw_buf *out)
{
	size_t len = property->bytes.len, count = 0;

	for (struct fw_span rest = text, word; fw_next_word(&rest, &word);)
		count++;
	if (count == 1 && (len == 4 || len == 8))
		return add_number(text, len, out);
	if (is_one_cell(property->name))
		return add_number(text, 4, out);
	if (count > 1 ? is_named_as_cells(property->name) || len == 4 * count
		      : is_named_as_cells(property->name) && !len)
		return add_cells(text, out);
	return 1;
}

/* Returns 1 if the text is neither <cells> nor [bytes]. */
static int parse_bracketed(struct fw_span word, struct fw_buf *out)
{
	word = without_semicolon(word);

	struct fw_span inner = fw_slice(word, 1, word.len - 2);

	if (is_between(word, '<', '>'))
		return add_cells(inner, out);
	return is_between(word, '[', ']') ? fw_parse_hex(inner, out) : 1;
}

/* Below a banner, cells would pass for the second string of a new property. */
static bool has_cells_below(const struct fw_node *property, struct fw_span text)
{
	for (struct fw_span line; fw_next_line(&text, &line) && (text = fw_trim(text)).len;)
		if (is_one_cell(property->name) || is_bracketed(text))
			return true;
	return false;
}

static int add_strings(const struct fw_node *property, struct fw_span text, struct fw_buf *out)
{
	enum strings strings = strings_of(property);
	bool drops_blanks = (strings == ONE_STRING || strings == FULL_STRINGS) && fw_trim(text).len;
	struct fw_span lines = fw_trim_lines(text);

	if (strings == ONE_STRING && fw_count_lines(lines) > 1)
		return fw_fail(EINVAL, "it takes one line, and that has %zu",
			       fw_count_lines(lines));
	if (strings == UNKNOWN && !property->bytes.len && has_cells_below(property, lines))
		return fw_fail(EINVAL, "a line of text stands before its cells or bytes");
	if (is_string_property(property->bytes) && !fw_chomp(text).len)
		fw_buf_grow(out, 1);
	text = fw_chomp(text);
	for (struct fw_span line; fw_next_line(&text, &line);) {
		if (drops_blanks && !fw_trim(line).len)
			continue;
		fw_buf_add(out, line);
		fw_buf_grow(out, 1);
	}
	return 0;
}

/* Takes one "string" off *rest, without its quotes. False if *rest starts with none. */
static bool next_quoted(struct fw_span *rest, struct fw_span *inner)
{
	size_t end = 1;

	while (end < rest->len && rest->data[end] != '"')
		end += 1 + (rest->data[end] == '\\');
	if (!fw_starts_with(*rest, "\"") || end >= rest->len)
		return false;
	*inner = fw_slice(*rest, 1, end - 1);
	*rest = fw_trim(fw_tail(*rest, end + 1));
	return true;
}

static int add_unescaped(struct fw_span inner, struct fw_buf *out)
{
	static const char letters[] = "\"\\nrt", meanings[] = "\"\\\n\r\t";

	for (size_t i = 0; i < inner.len; i++) {
		uint8_t byte = inner.data[i];

		if (byte == '\\') {
			const char *letter = strchr(letters, inner.data[++i]);

			if (!letter)
				return fw_fail(EINVAL, "in quotes, a backslash takes one of %s",
					       "\" \\ n r t");
			byte = (uint8_t)meanings[letter - letters];
		}
		fw_buf_add_le(out, 1, byte);
	}
	fw_buf_grow(out, 1);
	return 0;
}

/* Strings as dtc has them: "a", "b". Returns 1 for other text, which may start with a quote too. */
static int parse_quoted(const struct fw_node *property, struct fw_span word, struct fw_buf *out)
{
	struct fw_span rest = fw_trim(without_semicolon(word)), inner;

	if (!next_quoted(&rest, &inner) || (rest.len && rest.data[0] != ','))
		return 1;
	if (rest.len && strings_of(property) == ONE_STRING)
		return fw_fail(EINVAL, "it takes one string, and that is a list");

	int rc = add_unescaped(inner, out);

	while (!rc && rest.len) {
		bool has_comma = rest.data[0] == ',';

		rest = fw_trim(fw_tail(rest, 1));
		if (!has_comma || !next_quoted(&rest, &inner))
			return fw_fail(EINVAL, "write a list of strings as \"a\", \"b\"");
		rc = add_unescaped(inner, out);
	}
	return rc;
}

/* A number, or bytes with colons as in a MAC address. */
static bool looks_numeric(struct fw_span word)
{
	FW_AUTO_BUF(bytes);

	return word.len && (isdigit(word.data[0]) ||
			    (memchr(word.data, ':', word.len) && !fw_parse_hex(word, &bytes)));
}

/* Only its binding tells whether a new property's 1234 is a string, one cell or two. */
static void note_guess(const struct fw_node *property, struct fw_span word)
{
	const struct fw_structure *structure = property->structure;

	if (property->bytes.len || strings_of(property) != UNKNOWN || !looks_numeric(word) ||
	    !structure || !structure->source->image->notify)
		return;
	fw_set_error("%s: '%.*s' is taken as a string; write cells as <1 0x20>, bytes as [01 20], "
		     "or a string in double quotes",
		     property->name, FW_QUOTE(word));
	structure->source->image->notify();
}

static int parse_typed(const struct fw_node *property, struct fw_span text, struct fw_buf *out)
{
	struct fw_span old = property->bytes, word = fw_trim(text);
	bool is_string = is_string_property(old);
	int rc = is_certainly_string(property) ? 1 : parse_bracketed(word, out);

	if (rc <= 0)
		return rc;
	if (word.len && isdigit(word.data[0]) &&
	    (is_named_as_cells(property->name) ? !is_certainly_string(property)
					       : old.len && !is_string))
		rc = parse_numbers(property, word, out);
	if (rc <= 0)
		return rc;
	if (!is_string && (old.len || fw_starts_with(word, "<") || fw_starts_with(word, "[")))
		return fw_fail(EINVAL, "the property is no string: write cells as <1 0x20>, bytes "
				       "as [01 20], or the bytes themselves");
	rc = parse_quoted(property, word, out);
	if (rc <= 0)
		return rc;
	rc = add_strings(property, text, out);
	if (!rc)
		note_guess(property, word);
	return rc;
}

/* vim and nano end every file with a newline, even after a string's NUL or the last cell. */
static struct fw_span without_editors_newline(const struct fw_node *property,
					      struct fw_span written)
{
	struct fw_span old = property->bytes, rest = fw_chomp(written);
	bool may_be_cells = !is_certainly_string(property) && written.len == old.len;

	if (is_string_property(old) && is_string_property(rest) && !may_be_cells)
		return rest;
	if (property->intent == FW_TYPED && old.len && old.len % 4 == 0 &&
	    written.len == old.len + 1 && written.data[old.len] == '\n')
		return fw_slice(written, 0, old.len);
	return written;
}

/* Typed text may hold a terminal's escapes, but a cell such as 07 73 59 40 is no text. */
static bool reads_as_text(const struct fw_node *property, struct fw_span bytes)
{
	if (property->intent == FW_TYPED && bytes.len != 4 && bytes.len != 8 && fw_is_text(bytes))
		return fw_is_utf8(bytes);
	return fw_is_plain_text(bytes);
}

static bool is_ascii(struct fw_span text)
{
	for (size_t i = 0; i < text.len; i++)
		if (!isascii(text.data[i]))
			return false;
	return true;
}

/* Cells can pass for UTF-16, so that takes whole lines and one more sign of text. */
static bool is_saved_as_utf16(const struct fw_node *property, bool is_marked, struct fw_span text)
{
	struct fw_span word = fw_trim(text);

	if (!fw_is_lines(text) || !word.len)
		return false;
	return strings_of(property) != UNKNOWN || is_certainly_string(property) ||
	       (is_ascii(text) && (is_marked || is_bracketed(word)));
}

/* Appends the text that the bytes are, and returns 1; or returns 0 if they are no text. */
static int decode(const struct fw_node *property, struct fw_span written, struct fw_buf *text)
{
	bool is_marked = fw_starts_with(written, "\xff\xfe") || fw_starts_with(written, "\xfe\xff");
	bool replaces_string =
		is_string_property(property->bytes) && !is_string_property(fw_chomp(written));
	int rc = fw_decode_text(written, text);

	if (rc < 0)
		return rc == -ENOMEM ? rc : 0;
	if (!(replaces_string && (is_marked || is_certainly_string(property))) &&
	    !reads_as_text(property, written) &&
	    !is_saved_as_utf16(property, is_marked, fw_buf_span(text)))
		return 0;
	if (property->intent == FW_COPIED)
		return fw_is_lines(fw_buf_span(text)) && fw_trim(fw_buf_span(text)).len;
	return reads_as_text(property, fw_buf_span(text));
}

/* To sed and to editors a line goes on past its NUL, so what they append lands after it. */
static bool add_continued(const struct fw_node *property, struct fw_span written,
			  struct fw_buf *out)
{
	const uint8_t *nul = memrchr(written.data, 0, written.len);
	struct fw_span strings = fw_span(written.data, nul ? (size_t)(nul - written.data) + 1 : 0);
	struct fw_span added = fw_chomp(fw_tail(written, strings.len));

	if (!is_certainly_string(property) || !is_string_property(strings) || !added.len ||
	    !fw_is_printable(added) ||
	    (added.data[0] != ' ' && !fw_equal(strings, property->bytes)))
		return false;
	fw_buf_add(out, fw_slice(strings, 0, strings.len - 1));
	fw_buf_add(out, added);
	fw_buf_grow(out, 1);
	return true;
}

/* A cell or two may look like text by chance; a line of it, or numbers with a slip, do not. */
static bool may_be_bytes(const struct fw_node *property, struct fw_span written,
			 struct fw_span text)
{
	struct fw_span old = property->bytes;
	bool has_gap = memchr(text.data, ' ', text.len) || memchr(text.data, ',', text.len);

	if (written.len != old.len || fw_chomp(text).len < text.len)
		return false;
	if (fw_starts_with(text, "0x") || is_bracketed(text) ||
	    (has_gap && isdigit(text.data[0]) && isxdigit(text.data[text.len - 1])))
		return false;
	return old.len <= 8 || fw_is_plain_text(old);
}

int parse_property(const struct fw_node *property, struct fw_span written, struct fw_buf *out)
{
	FW_AUTO_BUF(decoded);
	bool is_exact =
		property->intent == FW_EXACT || (property->intent == FW_COPIED && !written.len);
	int rc = is_exact ? 0 : decode(property, written, &decoded);

	if (rc > 0) {
		struct fw_span text = fw_buf_span(&decoded);

		rc = parse_typed(property, text, out);
		if (rc != -EINVAL || !text.len || !may_be_bytes(property, written, text))
			return rc < 0 ? rc : fw_buf_status(out);
		fw_buf_truncate(out, 0);
	} else if (rc < 0) {
		return rc;
	}
	if (!is_exact && add_continued(property, written, out))
		return fw_buf_status(out);
	fw_buf_add(out, is_exact ? written : without_editors_newline(property, written));
	return fw_buf_status(out);
}
