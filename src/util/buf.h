/*
 * A growing buffer; zero-initialise it. A failed allocation is remembered, so
 * a run of additions needs one fw_buf_status() at its end.
 */
#pragma once

#include "util/bytes.h"
#include "util/error.h"

#include <stdarg.h>

struct fw_buf {
	uint8_t *data; /* followed by a NUL that len leaves out */
	size_t len, capacity;
	bool failed;
};

/* Appends len zeros and returns them, or NULL. */
void *fw_buf_grow(struct fw_buf *buf, size_t len);
/* The same, but the caller must set every byte. */
void *fw_buf_extend(struct fw_buf *buf, size_t len);
void fw_buf_add(struct fw_buf *buf, struct fw_span bytes);
void fw_buf_repeat(struct fw_buf *buf, struct fw_span bytes, uint64_t times);
void fw_buf_puts(struct fw_buf *buf, const char *text);
void fw_buf_add_le(struct fw_buf *buf, size_t size, uint64_t value);
void fw_buf_printf(struct fw_buf *buf, const char *format, ...) FW_PRINTF(2, 3);
void fw_buf_vprintf(struct fw_buf *buf, const char *format, va_list args) FW_PRINTF(2, 0);
void fw_buf_add_hex(struct fw_buf *buf, struct fw_span bytes);
void fw_buf_add_escaped(struct fw_buf *buf, struct fw_span bytes);
void fw_buf_truncate(struct fw_buf *buf, size_t len);
void fw_buf_free(struct fw_buf *buf);

static inline int fw_buf_status(const struct fw_buf *buf)
{
	return buf->failed ? fw_no_memory() : 0;
}

static inline struct fw_span fw_buf_span(const struct fw_buf *buf)
{
	return fw_span(buf->data, buf->len);
}

static inline const char *fw_buf_text(const struct fw_buf *buf)
{
	return buf->data ? (const char *)buf->data : "";
}

/* Frees on leaving the scope: `FW_AUTO_BUF(name);`, `FW_AUTO_FREE char *p = ...`. */
#define FW_AUTO_BUF(name) struct fw_buf name __attribute__((cleanup(fw_buf_free))) = { 0 }
#define FW_AUTO_FREE __attribute__((cleanup(fw_free_pointer)))
void fw_free_pointer(void *pointer);
