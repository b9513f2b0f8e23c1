#include "util/parse.h"

#include <ctype.h>
#include <inttypes.h>

int fw_hex_digit(int character)
{
	if (!isxdigit(character))
		return -1;
	return isdigit(character) ? character - '0' : tolower(character) - 'a' + 10;
}

static bool has_hex_prefix(struct fw_span text)
{
	return fw_is_word(fw_slice(text, 0, 2), "0x");
}

/* The power of two that a unit stands for, or -1. */
static int unit_shift(struct fw_span unit)
{
	static const char letters[] = { 'k', 'm', 'g', 't' };

	if (!unit.len)
		return 0;

	const char *letter = memchr(letters, tolower(unit.data[0]), sizeof(letters));
	struct fw_span rest = fw_tail(unit, 1);

	if (!letter || (rest.len && !fw_is_word(rest, "b") && !fw_is_word(rest, "ib")))
		return -1;
	return 10 * (int)(letter - letters + 1);
}

int fw_parse_number(struct fw_span text, uint64_t max, uint64_t *out)
{
	text = fw_trim(text);

	int base = has_hex_prefix(text) ? 16 : 10;
	size_t first = base == 16 ? 2 : 0, at = first;
	uint64_t value = 0;
	bool overflow = false;

	for (; at < text.len; at++) {
		int digit = fw_hex_digit(text.data[at]);

		if (digit < 0 || digit >= base)
			break;
		overflow |= __builtin_mul_overflow(value, base, &value);
		overflow |= __builtin_add_overflow(value, digit, &value);
	}

	int shift = unit_shift(fw_trim(fw_tail(text, at)));

	if (at == first || shift < 0)
		return fw_fail(EINVAL,
			       "'%.*s' is not a whole number; write it like 4096, 0x1000 or 4K",
			       FW_QUOTE(text));
	if (overflow || value > max >> shift)
		return fw_fail(ERANGE, "%.*s is too large; the range is 0 to %" PRIu64,
			       FW_QUOTE(text), max);
	*out = value << shift;
	return 0;
}

int fw_parse_size(struct fw_span text, uint64_t present, uint64_t max, uint64_t *out)
{
	text = fw_trim(text);
	*out = SIZE_MOST;
	if (fw_is_word(text, "max"))
		return 0;
	if (!fw_starts_with(text, "+"))
		return fw_parse_number(text, max, out);

	int rc = fw_parse_number(fw_tail(text, 1), max - FW_MIN(max, present), out);

	if (!rc)
		*out += present;
	return rc;
}

int fw_parse_bool(struct fw_span text, bool *out)
{
	static const char *const words[] = { "0",    "1",   "no", "yes", "false",
					     "true", "off", "on", NULL };
	int index = fw_parse_choice(text, words);

	if (index < 0)
		return index;
	*out = index % 2;
	return 0;
}

int fw_parse_choice(struct fw_span text, const char *const *words)
{
	FW_AUTO_BUF(list);

	text = fw_trim(text);
	for (int i = 0; words[i]; i++)
		if (fw_is_word(text, words[i]))
			return i;
	for (int i = 0; words[i]; i++)
		fw_buf_printf(&list, "%s%s", i ? ", " : "", words[i]);
	return fw_fail(EINVAL, "'%.*s' is not one of %s", FW_QUOTE(text), fw_buf_text(&list));
}

int fw_parse_hex(struct fw_span text, struct fw_buf *out)
{
	text = fw_trim(text);
	for (size_t at = has_hex_prefix(text) ? 2 : 0; at < text.len; at++) {
		uint8_t first = text.data[at];

		if (isspace(first) || first == '.' || first == ':' || first == '-')
			continue;

		int high = fw_hex_digit(first), low = fw_hex_digit((int)fw_le(text, at + 1, 1));

		/* The value may be a secret, so it is not quoted. */
		if (high < 0 || low < 0)
			return fw_fail(EINVAL, "character %zu does not start a pair of hex digits",
				       at + 1);

		uint8_t byte = (uint8_t)(high * 16 + low);

		fw_buf_add(out, fw_span(&byte, 1));
		at++;
	}
	return fw_buf_status(out);
}

int fw_parse_hex_exactly(struct fw_span text, uint8_t *out, size_t size, const char *what)
{
	FW_AUTO_BUF(bytes);
	int rc = fw_parse_hex(text, &bytes);

	if (rc == -ENOMEM)
		return rc;
	if (rc < 0 || bytes.len != size)
		return fw_fail(EINVAL, "'%.*s' is not %s", FW_QUOTE(fw_trim(text)), what);
	memcpy(out, fw_buf_span(&bytes).data, size);
	return 0;
}

bool fw_is_numbered(const char *name, const char *prefix, unsigned max, unsigned *number)
{
	if (!fw_starts_with(fw_span_of(name), prefix))
		return false;

	const char *digits = name + strlen(prefix);
	size_t len = strspn(digits, "0123456789");

	if (!len || len > 9 || digits[len] || (len > 1 && digits[0] == '0'))
		return false;
	for (*number = 0; *digits; digits++)
		*number = *number * 10 + (unsigned)(*digits - '0');
	return *number <= max;
}

int fw_parse_date(struct fw_span text, struct tm *out)
{
	static const char *const forms[] = { "%F", "%F %T", "%FT%T", "%F %R", "%FT%R" };
	char copy[32] = "";

	text = fw_trim(text);
	for (size_t i = 0; text.len < sizeof(copy) && i < text.len; i++)
		copy[i] = (char)toupper(text.data[i]);
	for (size_t i = 0; i < FW_COUNT(forms) && strspn(copy, "0123456789") == 4; i++) {
		struct tm parsed = { 0 };
		const char *rest = strptime(copy, forms[i], &parsed);

		*out = parsed;
		/* timegm() moves the 31st of a short month on to the next. */
		if (rest && (!rest[0] || !strcmp(rest, "Z")) &&
		    (timegm(&parsed), parsed.tm_mday == out->tm_mday))
			return 0;
	}
	return fw_fail(EINVAL, "'%.*s' is not a date like 2025-06-01 or 2025-06-01T12:00:00Z",
		       FW_QUOTE(text));
}
