/* efivars/, which stands in for Linux's efivarfs, and time-stamps/ beside it. */
#pragma once

#include "formats/uefi/state.h"

extern const struct fw_row efivars_row, stamps_row;

/* NAME-GUID, as Linux lists it. A name that cannot be a file's is replaced by its checksum. */
void add_file_name(const struct variables *variables, struct variable_id id, struct fw_buf *out);
/* The reverse, or -ENOENT. `name` gets the variable's name in UCS-2. */
int parse_file_name(const char *file, struct fw_buf *name, uint8_t guid[GUID_SIZE]);
