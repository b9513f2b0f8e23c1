/* The layouts of edk2's builds for QEMU, and moving variables into one of them. */
#pragma once

#include "formats/uefi/records.h"
#include "image/table.h"

#define DEFAULT_STORE_SIZE (528 * FW_KIB)

/* The size is that of the file or of its volume. `verb` tells the user how to give another. */
int find_plan(uint64_t size, const char *verb, struct volume_plan *out);
/* Appends a live record with a long header. */
void add_record(struct fw_buf *records, const struct variable *variable);
/* Appends the live records that have all of these attributes. */
void add_live_records(struct fw_buf *records, const struct varstore *varstore, uint32_t attributes);
int volume_with_records(const struct volume_plan *plan, const struct fw_buf *records,
			struct fw_buf *out);

/* The file `size` of an edk2 store, which converts the store when it is written. */
extern const struct fw_row resizing_row;
/* Whether writing the table back changes the length of its volume or its file. */
bool is_resized(const struct fw_stored_table *table);
