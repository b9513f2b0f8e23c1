/* UEFI hand-off blocks. */
#pragma once

#include "image/format.h"

extern const struct fw_format hob_list_format;
/* Blocks out of a list, which only a holder can have. */
extern const struct fw_format hob_block_format;
