/* The NVMe Boot Firmware Table. */
#pragma once

#include "image/format.h"

extern const struct fw_format nbft_format;
