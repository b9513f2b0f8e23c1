/* The Firmware Handoff transfer list. */
#pragma once

#include "formats/format.h"
#include "formats/tl/list.h"

extern const struct fw_format tl_format;

/* Makes an empty list. */
int tl_new(uint64_t total, unsigned version, enum checksum_kind checksum, unsigned alignment,
	   struct fw_buf *out);
/* Copies a list for the region at `address`. It is to lie *shift bytes into that. */
int tl_relocate(struct fw_structure *structure, uint64_t address, uint64_t size, uint64_t *shift,
		struct fw_buf *out);
struct list tl_list(const struct fw_structure *structure);
