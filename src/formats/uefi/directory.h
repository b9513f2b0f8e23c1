/* The files of uefi/, whatever the kind of store. */
#pragma once

#include "formats/uefi/state.h"

/*
 * Three of its rows depend on the kind. Without `free_bytes` it has no offset or size either, and
 * without `size` that is only for reading.
 */
void add_store_files(struct fw_node *dir, const struct fw_row *secure_boot,
		     const struct fw_row *free_bytes, const struct fw_row *size);
