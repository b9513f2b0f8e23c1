/* U-Boot's environment, single or redundant. */
#pragma once

#include "image/format.h"

extern const struct fw_format uboot_env_format;
