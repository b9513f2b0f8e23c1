/* The data of a boot option: any bytes, or a command line, which programs read as UTF-16. */
#pragma once

#include "util/buf.h"

/* Appends the data that is meant by writing these bytes over `old`. */
int parse_option_data(struct fw_span written, struct fw_span old, struct fw_buf *out);
bool is_8_bit_text(struct fw_span data);
