/* The value of a BootXXXX variable, which UEFI calls a load option. */
#pragma once

#include "util/buf.h"

#define OPTION_ACTIVE 1

struct load_option {
	uint32_t flags;
	struct fw_span description; /* with its NUL */
	struct fw_span paths, data;
};

/* An array of these ends with { 0 }. */
struct option_field {
	const char *name;
	struct fw_span value;
};

extern const struct load_option blank_option;

bool parse_option(struct fw_span value, struct load_option *out);
int encode_option(const struct load_option *option, struct fw_buf *value);
/* Appends the data as text. False unless it is one line of UTF-16, with or without a final NUL. */
bool decode_arguments(struct fw_span data, struct fw_buf *text);
bool is_8_bit_text(struct fw_span data);
/*
 * Appends the data that is meant by writing these bytes over `old`: any bytes, or a command line,
 * which programs read as UTF-16.
 */
int parse_option_data(struct fw_span written, struct fw_span old, struct fw_buf *out);
/* Changes one field. Its new bytes go into `room`. */
int edit_field(struct load_option *option, const char *name, struct fw_span value,
	       struct fw_buf *room);
/* Appends the variable's value for an option with these fields changed. */
int apply_fields(struct load_option option, const struct option_field *fields, struct fw_buf *out);
