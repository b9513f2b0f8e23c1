/* The info block of an fsdax or devdax namespace. */
#pragma once

#include "store/store.h"

#define PFN_OFFSET 4096
#define PFN_SIZE 4096
#define PFN_ALIGNMENT (2 * FW_MIB)

struct pfn_info {
	bool devdax;
	uint8_t parent_uuid[16];
	uint64_t start, end_trunc; /* the bytes before and after the payload */
	uint64_t payload_size;
	uint64_t dataoff;
	uint32_t align;
	bool has_map_in_ram;
};

/* Returns 1 if the namespace has a block with a good signature and checksum. */
int pfn_read(struct fw_store *namespace, struct pfn_info *info);
/* Writes a block as Linux would, from devdax, parent_uuid, align and has_map_in_ram. */
int pfn_format(struct fw_store *namespace, const struct pfn_info *info);
