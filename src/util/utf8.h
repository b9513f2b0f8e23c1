/* UTF-8, and bytes made safe to show. Nothing here allocates or fails, so errors can use it. */
#pragma once

#include "util/bytes.h"

/* The length of the UTF-8 character at the start of text, or 0 if there is none. */
size_t fw_utf8_length(struct fw_span text);
bool fw_is_utf8(struct fw_span text);
/* UTF-8 without control characters. */
bool fw_is_printable(struct fw_span text);

/* Copies what fits, with unprintable bytes as \xHH, and a NUL. Returns the length. */
size_t fw_escape(char *to, size_t room, struct fw_span bytes);
