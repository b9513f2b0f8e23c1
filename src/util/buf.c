#include "util/buf.h"

#include "util/utf8.h"

#include <stdio.h>
#include <stdlib.h>

void *fw_buf_extend(struct fw_buf *buf, size_t len)
{
	if (len > SIZE_MAX / 4 || buf->len > SIZE_MAX / 4)
		buf->failed = true;
	if (buf->failed)
		return NULL;
	if (buf->len + len >= buf->capacity) {
		size_t capacity = FW_MAX(buf->len + len + 64, buf->len * 2);
		uint8_t *data = realloc(buf->data, capacity);

		if (!data) {
			buf->failed = true;
			return NULL;
		}
		buf->data = data;
		buf->capacity = capacity;
	}
	buf->len += len;
	buf->data[buf->len] = '\0';
	return buf->data + buf->len - len;
}

void *fw_buf_grow(struct fw_buf *buf, size_t len)
{
	void *to = fw_buf_extend(buf, len);

	return to ? memset(to, 0, len) : NULL;
}

void fw_buf_add(struct fw_buf *buf, struct fw_span bytes)
{
	void *to = fw_buf_extend(buf, bytes.len);

	if (to && bytes.len)
		memcpy(to, bytes.data, bytes.len);
}

void fw_buf_repeat(struct fw_buf *buf, struct fw_span bytes, uint64_t times)
{
	size_t len =
		bytes.len && times > SIZE_MAX / bytes.len ? SIZE_MAX : bytes.len * (size_t)times;
	uint8_t *to = fw_buf_extend(buf, len);

	if (!to || !len)
		return;
	memcpy(to, bytes.data, bytes.len);
	for (size_t done = bytes.len; done < len; done *= 2)
		memcpy(to + done, to, FW_MIN(done, len - done));
}

void fw_buf_puts(struct fw_buf *buf, const char *text)
{
	fw_buf_add(buf, fw_span_of(text));
}

void fw_buf_add_le(struct fw_buf *buf, size_t size, uint64_t value)
{
	uint8_t *to = fw_buf_grow(buf, size);

	if (to)
		fw_put_le(to, size, value);
}

void fw_buf_vprintf(struct fw_buf *buf, const char *format, va_list args)
{
	char text[128];
	va_list again;

	va_copy(again, args);
	size_t len = (size_t)vsnprintf(text, sizeof(text), format, args);
	char *to = fw_buf_extend(buf, len);

	if (to && len < sizeof(text))
		memcpy(to, text, len);
	else if (to)
		vsnprintf(to, len + 1, format, again);
	va_end(again);
}

void fw_buf_printf(struct fw_buf *buf, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fw_buf_vprintf(buf, format, args);
	va_end(args);
}

void fw_buf_add_hex(struct fw_buf *buf, struct fw_span bytes)
{
	static const char digits[] = "0123456789abcdef";
	char *to = fw_buf_grow(buf, bytes.len * 2);

	for (size_t i = 0; to && i < bytes.len; i++) {
		*to++ = digits[bytes.data[i] >> 4];
		*to++ = digits[bytes.data[i] & 15];
	}
}

void fw_buf_add_escaped(struct fw_buf *buf, struct fw_span bytes)
{
	size_t start = buf->len, room = bytes.len * 4 + 5;
	char *to = fw_buf_grow(buf, room);

	if (to)
		fw_buf_truncate(buf, start + fw_escape(to, room, bytes));
}

void fw_buf_truncate(struct fw_buf *buf, size_t len)
{
	if (len < buf->len) {
		buf->len = len;
		buf->data[len] = 0;
	}
}

void fw_buf_free(struct fw_buf *buf)
{
	free(buf->data);
	*buf = (struct fw_buf){ 0 };
}

void fw_free_pointer(void *pointer)
{
	void *memory;

	memcpy(&memory, pointer, sizeof(memory));
	free(memory);
}
