/* Text as people save it and type it. */
#pragma once

#include "util/buf.h"
#include "util/utf8.h"

/* For "%.*s": the start of something the user typed. */
#define FW_QUOTE(span) (int)FW_MIN((span).len, 64), (const char *)(span).data

struct fw_span fw_trim(struct fw_span text);
/* Drops one LF or CRLF from the end. */
struct fw_span fw_chomp(struct fw_span text);
/* Takes the first line off *rest, without its LF, CRLF or CR. False at the end. */
bool fw_next_line(struct fw_span *rest, struct fw_span *line);
bool fw_has_line(struct fw_span lines, struct fw_span wanted);
/* Drops the blank lines around the others, and the last line ending. Spaces in those stay. */
struct fw_span fw_trim_lines(struct fw_span text);
size_t fw_count_lines(struct fw_span text);
/* Takes the next word off a list with spaces or commas. False at the end. */
bool fw_next_word(struct fw_span *rest, struct fw_span *word);
/* False if the text cannot be a C string of that size. */
bool fw_copy_text(struct fw_span text, char *to, size_t size);
/* Compares without regard to letter case. */
bool fw_is_word(struct fw_span text, const char *word);

/* Appends text as UTF-8 without a byte-order mark. UTF-16 is converted, marked or not. */
int fw_decode_text(struct fw_span saved, struct fw_buf *out);

/* Firmware's strings: little-endian, ending in a NUL. The length in bytes leaves that out. */
size_t fw_ucs2_length(struct fw_span string);
void fw_show_ucs2(struct fw_span string, struct fw_buf *out);
/* Appends UTF-8 text as such a string. */
void fw_add_ucs2(struct fw_buf *out, struct fw_span text);

bool fw_is_file_name(struct fw_span text);
/* Not empty, and without the control bytes that binary data has. Any encoding passes. */
bool fw_is_text(struct fw_span bytes);
/* UTF-8 with no control characters but tabs and line ends. It may be empty. */
bool fw_is_plain_text(struct fw_span bytes);
/* The same, ending in a newline. */
bool fw_is_lines(struct fw_span bytes);

/* Appends a word so that a shell reads it back. QEMU's own options want commas doubled. */
void fw_add_shell_word(struct fw_buf *out, const char *text, bool double_commas);

/* A size as it can be typed back: 4096 is "4K", 4097 is "4097". */
struct fw_size_text {
	char text[24];
};
struct fw_size_text fw_size_text(uint64_t size);
#define FW_SIZE(size) (fw_size_text(size).text)
