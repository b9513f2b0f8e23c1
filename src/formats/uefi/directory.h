/* The files of uefi/, whatever the kind of store. */
#pragma once

#include "formats/uefi/state.h"

/* Two of its rows depend on the kind. */
void add_store_files(struct fw_node *dir, const struct fw_row *secure_boot,
		     const struct fw_row *free_bytes);
