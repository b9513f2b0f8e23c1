/* The variable store of edk2, which OVMF and AAVMF are builds of. */
#pragma once

#include "image/structure.h"

extern const struct fw_format uefi_format;
