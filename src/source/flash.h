/* Raw flash as a store. A write erases and rewrites each erase block that it changes. */
#pragma once

#include "store/store.h"

struct fw_flash;

/* What a chip can do. Each works within the erase block at `offset`. */
struct fw_chip_ops {
	int (*read)(struct fw_flash *flash, uint64_t offset, void *data, size_t len);
	/* Clears bits, in whole pages. */
	int (*program)(struct fw_flash *flash, uint64_t offset, struct fw_span bytes);
	int (*erase)(struct fw_flash *flash, uint64_t offset);
	/* These two return 1 or 0. */
	int (*is_bad)(struct fw_flash *flash, uint64_t offset);
	int (*is_locked)(struct fw_flash *flash, uint64_t offset);
	int (*set_locked)(struct fw_flash *flash, uint64_t offset, bool is_locked);
	void (*close)(struct fw_flash *flash);
};

struct fw_flash {
	struct fw_store store;
	const struct fw_chip_ops *ops;
	uint32_t erase_size, page_size;
	bool is_nand;
	bool clears_single_bits; /* in a byte that has been programmed already */
	bool overwrites;	 /* any bytes with no erase, as RAM does */
};

/* For a flash whose other members are set. */
void fw_flash_init(struct fw_flash *flash, uint64_t size);
/* 1 if `offset` lies in a bad block. Such a block reads as 0xFF, and cannot be changed. */
int fw_flash_is_bad(struct fw_flash *flash, uint64_t offset);
