#include "formats/uefi/option_data.h"

#include "util/text.h"

#define MIN_TEXT 4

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

static bool appends_text_to_utf16(struct fw_span written, struct fw_span old)
{
	return old.len >= 2 && !old.data[1] && fw_equal(fw_slice(written, 0, old.len), old) &&
	       is_command_line(fw_tail(written, old.len));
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
