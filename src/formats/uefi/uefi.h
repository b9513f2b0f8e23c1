/* The variable store of edk2, which OVMF and AAVMF are builds of, and U-Boot's variable file. */
#pragma once

#include "image/structure.h"

extern const struct fw_format uefi_format, uboot_uefi_format;
