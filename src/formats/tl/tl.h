/* The Firmware Handoff transfer list. */
#pragma once

#include "formats/tl/list.h"
#include "image/structure.h"

extern const struct fw_format tl_format;

/* Copies a list for the region at `address`. It is to lie *shift bytes into that. */
int tl_relocate(struct fw_structure *structure, uint64_t address, uint64_t size, uint64_t *shift,
		struct fw_buf *out);
/* Fails unless a list may start at this address in memory. */
int tl_check_address(uint64_t address);
