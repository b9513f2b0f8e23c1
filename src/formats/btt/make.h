#pragma once

#include "image/maker.h"

extern const struct fw_maker btt_makers[];

/* Makes a pool, with its BTT, in a blank store. */
int pmemblk_create(struct fw_store *store, uint32_t block_size);
