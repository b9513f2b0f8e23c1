/* The NVMe Boot Firmware Table, wherever it lies. */
#pragma once

#include "formats/boot_table/boot_table.h"

extern const struct fw_format nbft_format;
extern const struct boot_table nbft_table;
