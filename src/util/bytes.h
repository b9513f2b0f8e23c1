/* Checked access to untrusted bytes, for any byte order and alignment. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define FW_KIB UINT64_C(1024)
#define FW_MIB (1024 * FW_KIB)
#define FW_GIB (1024 * FW_MIB)

#define FW_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define FW_STRING(macro) FW_STRING_OF(macro)
#define FW_STRING_OF(text) #text
#define FW_MIN(a, b) ((a) < (b) ? (a) : (b))
#define FW_MAX(a, b) ((a) > (b) ? (a) : (b))
#define FW_CONTAINER(pointer, type, member)                                                        \
	((type *)(void *)((char *)(pointer)-offsetof(type, member)))
/* Three-way comparison, for qsort(). */
#define FW_ORDER(a, b) (((a) > (b)) - ((a) < (b)))

struct fw_span {
	const uint8_t *data;
	size_t len;
};

static inline struct fw_span fw_span(const void *data, size_t len)
{
	return (struct fw_span){ data ? data : (const void *)"", data ? len : 0 };
}

static inline struct fw_span fw_span_of(const char *text)
{
	return fw_span(text, strlen(text));
}

/* Whether [offset, offset + len) lies within size. The sum could wrap, so it is not taken. */
static inline bool fw_fits(uint64_t offset, uint64_t len, uint64_t size)
{
	return offset <= size && len <= size - offset;
}

/* A part of a span; empty unless all of it is there. */
static inline struct fw_span fw_slice(struct fw_span s, uint64_t offset, uint64_t len)
{
	return s.data && fw_fits(offset, len, s.len) ? fw_span(s.data + offset, len)
						     : fw_span(NULL, 0);
}

static inline struct fw_span fw_tail(struct fw_span s, uint64_t offset)
{
	return fw_slice(s, offset, s.len - offset);
}

static inline bool fw_equal(struct fw_span a, struct fw_span b)
{
	return a.len == b.len && (!a.len || !memcmp(a.data, b.data, a.len));
}

static inline bool fw_starts_with(struct fw_span s, const char *prefix)
{
	return fw_equal(fw_slice(s, 0, strlen(prefix)), fw_span_of(prefix));
}

static inline struct fw_span fw_until_nul(struct fw_span s)
{
	return fw_span(s.data, s.len ? strnlen((const char *)s.data, s.len) : 0);
}

static inline bool fw_is_zero(const void *data, size_t len)
{
	const uint8_t *bytes = data;

	return !len || (!bytes[0] && !memcmp(bytes, bytes + 1, len - 1));
}

/* All zeros, or all ones as in erased flash. */
static inline bool fw_is_filled(struct fw_span s)
{
	return !s.len ||
	       ((!s.data[0] || s.data[0] == 0xff) && !memcmp(s.data, s.data + 1, s.len - 1));
}

/* As flash is after an erase. */
static inline bool fw_is_erased(struct fw_span s)
{
	return !s.len || (s.data[0] == 0xff && !memcmp(s.data, s.data + 1, s.len - 1));
}

/* A little-endian integer of up to 8 bytes; 0 if it is not within the span. */
static inline uint64_t fw_le(struct fw_span s, uint64_t offset, size_t size)
{
	uint64_t value = 0;

	if (fw_fits(offset, size, s.len))
		while (size--)
			value = value << 8 | s.data[offset + size];
	return value;
}

static inline uint64_t fw_be(struct fw_span s, uint64_t offset, size_t size)
{
	uint64_t value = 0;

	if (fw_fits(offset, size, s.len))
		for (size_t i = 0; i < size; i++)
			value = value << 8 | s.data[offset + i];
	return value;
}

static inline void fw_put_le(uint8_t *to, size_t size, uint64_t value)
{
	for (size_t i = 0; i < size; i++, value >>= 8)
		to[i] = (uint8_t)value;
}

/*
 * A place is an integer's offset, width and byte order, said once:
 * `#define INFO_NFREE FW_LE32(0x48)` serves fw_get(), fw_put(), FW_AT() and struct fw_place.
 */
enum fw_byte_order {
	FW_LITTLE_ENDIAN,
	FW_BIG_ENDIAN
};

struct fw_place {
	size_t offset, size;
	enum fw_byte_order order;
};

#define FW_U8(offset) (offset), 1, FW_LITTLE_ENDIAN
#define FW_LE16(offset) (offset), 2, FW_LITTLE_ENDIAN
#define FW_LE32(offset) (offset), 4, FW_LITTLE_ENDIAN
#define FW_LE64(offset) (offset), 8, FW_LITTLE_ENDIAN
#define FW_BE16(offset) (offset), 2, FW_BIG_ENDIAN
#define FW_BE32(offset) (offset), 4, FW_BIG_ENDIAN
#define FW_BE64(offset) (offset), 8, FW_BIG_ENDIAN
#define FW_OFFSET(...) FW_FIRST_OF(__VA_ARGS__)
#define FW_FIRST_OF(first, ...) first

/* 0 if it is not within the span. */
static inline uint64_t fw_get(struct fw_span s, uint64_t offset, size_t size,
			      enum fw_byte_order order)
{
	return order == FW_BIG_ENDIAN ? fw_be(s, offset, size) : fw_le(s, offset, size);
}

static inline void fw_put(uint8_t *to, size_t offset, size_t size, enum fw_byte_order order,
			  uint64_t value)
{
	for (size_t i = 0; i < size; i++, value >>= 8)
		to[offset + (order == FW_BIG_ENDIAN ? size - 1 - i : i)] = (uint8_t)value;
}

static inline uint64_t fw_round_down(uint64_t value, uint64_t unit)
{
	return value - value % unit;
}

static inline uint64_t fw_round_up(uint64_t value, uint64_t unit)
{
	return fw_round_down(value + unit - 1, unit);
}

static inline bool fw_is_power_of_two(uint64_t value)
{
	return value && !(value & (value - 1));
}
