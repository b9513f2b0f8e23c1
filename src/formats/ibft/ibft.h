/* The iSCSI Boot Firmware Table. */
#pragma once

#include "image/format.h"

extern const struct fw_format ibft_format;
