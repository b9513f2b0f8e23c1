/* Values as people type them. Each parser ignores surrounding space and letter case. */
#pragma once

#include "util/text.h"

#include <time.h>

/* Decimal or 0x hex. Decimal takes K, M, G or T, alone or with B or iB, as powers of 1024. */
int fw_parse_number(struct fw_span text, uint64_t max, uint64_t *out);
/* The size that asks for as much as fits. */
#define SIZE_MOST UINT64_MAX
/* A number; + and a number, which is added to the present size; or max, for SIZE_MOST. */
int fw_parse_size(struct fw_span text, uint64_t present, uint64_t max, uint64_t *out);
/* 0 and 1, no and yes, false and true, off and on. */
int fw_parse_bool(struct fw_span text, bool *out);
/* One of a NULL-terminated list of words; returns its index. */
int fw_parse_choice(struct fw_span text, const char *const *words);
/* Pairs of hex digits, after an optional 0x, with any of space . : - between pairs. */
int fw_parse_hex(struct fw_span text, struct fw_buf *out);
/* The same, for exactly `size` bytes. `what` completes "... is not ". */
int fw_parse_hex_exactly(struct fw_span text, uint8_t *out, size_t size, const char *what);

/* 2025-06-01, or that and a time of day after a space or T, which may end in Z. */
int fw_parse_date(struct fw_span text, struct tm *out);

/* A digit's value, or -1. */
int fw_hex_digit(int character);
/* Whether name is prefix followed by a plain decimal number up to max, as in "target5". */
bool fw_is_numbered(const char *name, const char *prefix, unsigned max, unsigned *number);
