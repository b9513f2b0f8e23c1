#pragma once

#include "image/maker.h"

extern const struct fw_maker ibft_makers[];

/* Makes a table, with an initiator, a NIC and a target or with none. A size of 0 is the least. */
int ibft_new(bool with_structures, size_t size, struct fw_buf *out);
