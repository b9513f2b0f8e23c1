/* The variable store of edk2, which OVMF and AAVMF are builds of, and U-Boot's variable file. */
#pragma once

/* An event log records device paths, variables and Microsoft's certificates. */
#include "formats/uefi/boot.h"
#include "formats/uefi/keys.h"
#include "formats/uefi/microsoft.h"
#include "formats/uefi/path.h"
#include "image/structure.h"

extern const struct fw_format uefi_format, uboot_uefi_format;

/* Appends the variables of the image's only store as QEMU's JSON. */
int uefi_to_json(struct fw_image *image, struct fw_buf *out);
