/* U-Boot's file of UEFI variables, which is shown as edk2's store is. */
#pragma once

#include "image/structure.h"

extern const struct fw_format uboot_uefi_format;
