/* U-Boot's environment, single or redundant, and GRUB's environment block. */
#pragma once

#include "image/format.h"

extern const struct fw_format uboot_env_format;
extern const struct fw_format grub_env_format;
