/* The variable store of edk2, which OVMF and AAVMF are builds of, and U-Boot's variable file. */
#pragma once

/* An event log records device paths, variables and Microsoft's certificates. */
#include "formats/uefi/keys.h"
#include "formats/uefi/microsoft.h"
#include "formats/uefi/path.h"
#include "image/structure.h"

extern const struct fw_format uefi_format, uboot_uefi_format;
