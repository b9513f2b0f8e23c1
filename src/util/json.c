#include "util/json.h"

#include "util/limits.h"
#include "util/text.h"

#include <ctype.h>
#include <stdlib.h>

/* A device tree in a list in a partition, and then some. */
#define MAX_NESTING (FW_MAX_DEPTH + 16)

void fw_json_release(struct json_object **object)
{
	json_object_put(*object);
}

struct json_object *fw_json_string(struct fw_span text)
{
	return json_object_new_string_len((const char *)text.data, (int)text.len);
}

int fw_json_add(struct json_object *container, const char *key, struct json_object *value)
{
	if (container && value &&
	    !(key ? json_object_object_add(container, key, value)
		  : json_object_array_add(container, value)))
		return 0;
	json_object_put(value);
	return fw_no_memory();
}

/*
 * JSON and json-c let DEL and the C1 controls pass, but a terminal would obey them. Returns the
 * length of one at the start of the text, whose last byte is its code; or 0.
 */
static size_t high_control_len(struct fw_span text)
{
	return text.len > 1 && text.data[0] == 0xc2 && text.data[1] < 0xa0 ? 2
									   : text.data[0] == 0x7f;
}

int fw_json_print(struct json_object *object, struct fw_buf *out)
{
	const char *text = json_object_to_json_string_ext(
		object,
		JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE);

	if (!text)
		return fw_no_memory();
	for (struct fw_span rest = fw_span_of(text); rest.len;) {
		size_t len = high_control_len(rest);

		if (len)
			fw_buf_printf(out, "\\u%04x", rest.data[len - 1]);
		else
			fw_buf_add(out, fw_slice(rest, 0, ++len));
		rest = fw_tail(rest, len);
	}
	fw_buf_puts(out, "\n");
	return fw_buf_status(out);
}

void fw_json_put_string(struct fw_span text, FILE *out)
{
	static const char named[] = "\"\\\b\f\n\r\t", names[] = "\"\\bfnrt";

	putc_unlocked('"', out);
	for (size_t at = 0; at < text.len; at++) {
		size_t control = high_control_len(fw_tail(text, at));
		uint8_t byte = text.data[at += control == 2];
		const char *name = memchr(named, byte, sizeof(named) - 1);

		if (name)
			fprintf(out, "\\%c", names[name - named]);
		else if (byte < ' ' || control)
			fprintf(out, "\\u%04x", byte);
		else
			putc_unlocked(byte, out);
	}
	putc_unlocked('"', out);
}

static unsigned line_of(struct fw_span text, size_t at)
{
	unsigned line = 1;

	for (size_t i = 0; i < FW_MIN(at, text.len); i++)
		line += text.data[i] == '\n';
	return line;
}

static int refuse(struct fw_span text, size_t at, const char *why)
{
	return fw_fail(EINVAL, "it is not JSON: %s in line %u", why, line_of(text, at));
}

/* json-c would clamp an integer that passes 64 bits. The text is sound JSON, and ends in a NUL. */
static int check_integers(struct fw_span text)
{
	char quote = 0;

	for (size_t at = 0; at < text.len; at++) {
		const char *here = (const char *)text.data + at;

		if (quote) {
			at += *here == '\\';
			quote = *here == quote ? '\0' : quote;
		} else if (*here == '"' || *here == '\'') {
			quote = *here;
		} else if (*here == '-' || isdigit((unsigned char)*here)) {
			size_t len = strspn(here, "+-.0123456789Ee");

			errno = 0;
			(void)(*here == '-' ? (uint64_t)strtoll(here, NULL, 10)
					    : strtoull(here, NULL, 10));
			if (errno == ERANGE)
				return fw_fail(
					ERANGE,
					"the number %.*s in line %u is too large for 64 bits",
					FW_QUOTE(fw_span(here, len)), line_of(text, at));
			at += len - 1;
		}
	}
	return 0;
}

int fw_json_parse(struct fw_span saved, struct json_object **out)
{
	FW_AUTO_BUF(text);
	struct json_tokener *tokener = json_tokener_new_ex(MAX_NESTING);
	int rc = tokener ? fw_decode_text(saved, &text) : fw_no_memory();

	if (!rc) {
		*out = json_tokener_parse_ex(tokener, fw_buf_text(&text), (int)text.len + 1);

		size_t end = json_tokener_get_parse_end(tokener);

		if (!*out)
			rc = refuse(fw_buf_span(&text), end,
				    json_tokener_error_desc(json_tokener_get_error(tokener)));
		else if (fw_trim(fw_tail(fw_buf_span(&text), end)).len)
			rc = refuse(fw_buf_span(&text), end, "more follows the value");
		else
			rc = check_integers(fw_buf_span(&text));
	}
	if (tokener)
		json_tokener_free(tokener);
	return rc;
}
