#include "formats/uefi/load_option.h"

#include "formats/uefi/path.h"
#include "formats/uefi/variables.h"
#include "util/parse.h"
#include "util/text.h"

#define OPTION_PATH_LENGTH 4
#define OPTION_HEADER 6
#define MIN_TEXT 4

const struct load_option blank_option = { OPTION_ACTIVE,
					  { (const uint8_t *)"\0", 2 },
					  { (const uint8_t *)"\x7f\xff\4", 4 },
					  { (const uint8_t *)"", 0 } };

bool parse_option(struct fw_span value, struct load_option *out)
{
	struct fw_span rest = fw_tail(value, OPTION_HEADER);

	out->flags = (uint32_t)fw_le(value, 0, 4);
	out->description = fw_slice(rest, 0, fw_ucs2_length(rest) + 2);
	out->paths = fw_slice(rest, out->description.len, fw_le(value, OPTION_PATH_LENGTH, 2));
	out->data = fw_tail(rest, out->description.len + out->paths.len);
	return out->description.len && path_length(out->paths);
}

int encode_option(const struct load_option *option, struct fw_buf *value)
{
	if (option->paths.len > UINT16_MAX)
		return fw_fail(ENAMETOOLONG, "a path takes at most %d bytes", UINT16_MAX);
	fw_buf_add_le(value, 4, option->flags);
	fw_buf_add_le(value, 2, option->paths.len);
	fw_buf_add(value, option->description);
	fw_buf_add(value, option->paths);
	fw_buf_add(value, option->data);
	return fw_buf_status(value);
}

static int edit_description(struct load_option *option, struct fw_span text, struct fw_buf *room)
{
	if (!fw_is_printable(text))
		return fw_fail(EINVAL, "a description is one line of UTF-8");
	fw_add_ucs2(room, text);
	option->description = fw_buf_span(room);
	return 0;
}

static int edit_active(struct load_option *option, struct fw_span text, struct fw_buf *room)
{
	bool is_active = false;
	int rc = fw_parse_bool(text, &is_active);

	option->flags = (option->flags & ~OPTION_ACTIVE) | is_active;
	return rc;
}

static int edit_path(struct load_option *option, struct fw_span text, struct fw_buf *room)
{
	int rc = parse_path(text, option->paths, room);

	fw_buf_add(room, fw_tail(option->paths, path_length(option->paths)));
	option->paths = fw_buf_span(room);
	return rc;
}

bool decode_arguments(struct fw_span data, struct fw_buf *text)
{
	/* OVMF's data for the options that it makes itself. */
	static const uint8_t mark[] = GUID(0x8108ac4e, 0x9f11, 0x4d59, 0x850e, 0xe21a522c59b2);
	FW_AUTO_BUF(again);

	fw_show_ucs2(data, text);
	fw_add_ucs2(&again, fw_buf_span(text));
	return !(data.len % 2) && fw_equal(data, fw_slice(fw_buf_span(&again), 0, data.len)) &&
	       fw_is_printable(fw_buf_span(text)) && !fw_equal(data, fw_span(mark, sizeof(mark)));
}

/* Shim ignores a lone word that has no final NUL. */
static int edit_arguments(struct load_option *option, struct fw_span text, struct fw_buf *room)
{
	FW_AUTO_BUF(old);

	if (!fw_is_printable(text))
		return fw_fail(EINVAL, "the arguments are one line of UTF-8");
	if (decode_arguments(option->data, &old) && fw_equal(text, fw_buf_span(&old)))
		return 0;
	if (text.len)
		fw_add_ucs2(room, text);
	option->data = fw_buf_span(room);
	return 0;
}

bool is_8_bit_text(struct fw_span data)
{
	return data.len >= MIN_TEXT && fw_is_plain_text(data);
}

/* One bare word may be a vendor's tag. */
static bool is_command_line(struct fw_span text)
{
	return fw_is_lines(text) || (is_8_bit_text(text) && (memchr(text.data, '=', text.len) ||
							     memchr(text.data, ' ', text.len)));
}

/* No program reads past a string's final zero, so there even one character is a mistake. */
static bool appends_text_to_utf16(struct fw_span written, struct fw_span old)
{
	struct fw_span added = fw_tail(written, old.len);

	if (old.len < 2 || old.data[1] || !fw_equal(fw_slice(written, 0, old.len), old))
		return false;
	return is_command_line(added) ||
	       (old.data[0] >= ' ' && fw_ucs2_length(old) + 2 == old.len && fw_is_text(added));
}

int parse_option_data(struct fw_span written, struct fw_span old, struct fw_buf *out)
{
	FW_AUTO_BUF(decoded);
	bool is_marked = fw_starts_with(written, "\xff\xfe") || fw_starts_with(written, "\xfe\xff");
	int rc = is_marked || fw_is_plain_text(written) ? fw_decode_text(written, &decoded) : 0;
	struct fw_span text = fw_buf_span(&decoded), line = fw_trim_lines(text);

	if (rc < 0)
		return rc;
	if (appends_text_to_utf16(written, old))
		return fw_fail(EINVAL, "8-bit text cannot follow UTF-16; write the whole command "
				       "line, with > and not >>");
	if (!is_marked && fw_is_text(written) && !fw_is_utf8(written) &&
	    fw_chomp(written).len < written.len && memchr(written.data, '=', written.len))
		return fw_fail(EINVAL, "a command line must be UTF-8 or UTF-16");
	if (!is_command_line(text))
		fw_buf_add(out, written);
	else if (fw_count_lines(line) > 1)
		return fw_fail(EINVAL,
			       "a command line is one line, and that has %zu; to store it as "
			       "bytes, write the variable in efivars/",
			       fw_count_lines(line));
	else if (line.len)
		fw_add_ucs2(out, line);
	return fw_buf_status(out);
}

static int edit_data(struct load_option *option, struct fw_span written, struct fw_buf *room)
{
	int rc = parse_option_data(written, option->data, room);

	option->data = fw_buf_span(room);
	return rc;
}

int edit_field(struct load_option *option, const char *name, struct fw_span value,
	       struct fw_buf *room)
{
	static const struct {
		const char *name;
		int (*edit)(struct load_option *option, struct fw_span value, struct fw_buf *room);
	} fields[] = {
		{ "description", edit_description },
		{ "active", edit_active },
		{ "path", edit_path },
		{ "arguments", edit_arguments },
		{ "data", edit_data },
	};

	for (size_t i = 0; i < FW_COUNT(fields); i++) {
		if (strcmp(name, fields[i].name) != 0)
			continue;

		int rc = fields[i].edit(option, value, room);

		return rc < 0 ? rc : fw_buf_status(room);
	}
	return fw_fail(ENOENT, "an option has only description, active, path, arguments and data");
}

int apply_fields(struct load_option option, const struct option_field *fields, struct fw_buf *out)
{
	int rc = encode_option(&option, out);

	for (const struct option_field *it = fields; !rc && it->name; it++) {
		FW_AUTO_BUF(text);
		FW_AUTO_BUF(room);
		FW_AUTO_BUF(before);
		bool is_data = !strcmp(it->name, "data");

		before = *out;
		*out = (struct fw_buf){ 0 };
		parse_option(fw_buf_span(&before), &option);
		rc = is_data ? 0 : fw_decode_text(it->value, &text);
		if (!rc)
			rc = edit_field(&option, it->name,
					is_data ? it->value : fw_trim_lines(fw_buf_span(&text)),
					&room);
		rc = fw_blame(rc < 0 ? rc : encode_option(&option, out), it->name);
	}
	return rc;
}
