#include "util/utf8.h"

#include <stdio.h>

size_t fw_utf8_length(struct fw_span text)
{
	static const uint32_t lowest[] = { 0, 0, 0x80, 0x800, 0x10000 };

	if (!text.len || text.data[0] < 0x80)
		return text.len > 0;

	uint8_t lead = text.data[0];
	size_t len = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
	uint32_t code = lead & (0x7fu >> len);

	if (lead < 0xc0 || lead > 0xf4 || len > text.len)
		return 0;
	for (size_t i = 1; i < len; i++) {
		if ((text.data[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text.data[i] & 0x3f);
	}
	return code < lowest[len] || code > 0x10ffff || (code & ~0x7ffu) == 0xd800 ? 0 : len;
}

static size_t printable_length(struct fw_span text)
{
	bool c0 = text.data[0] < 0x20 || text.data[0] == 0x7f;
	bool c1 = text.data[0] == 0xc2 && fw_le(text, 1, 1) < 0xa0;

	return c0 || c1 ? 0 : fw_utf8_length(text);
}

static bool consists_of(struct fw_span text, size_t (*character)(struct fw_span))
{
	for (size_t len; text.len; text = fw_tail(text, len)) {
		len = character(text);
		if (!len)
			return false;
	}
	return true;
}

bool fw_is_utf8(struct fw_span text)
{
	return consists_of(text, fw_utf8_length);
}

bool fw_is_printable(struct fw_span text)
{
	return consists_of(text, printable_length);
}

size_t fw_escape(char *to, size_t room, struct fw_span bytes)
{
	size_t used = 0;

	while (bytes.len && used + 4 < room) {
		size_t len = printable_length(bytes);

		memcpy(to + used, bytes.data, len);
		used += len ? len : (size_t)snprintf(to + used, 5, "\\x%02x", bytes.data[0]);
		bytes = fw_tail(bytes, len ? len : 1);
	}
	to[used] = '\0';
	return used;
}
