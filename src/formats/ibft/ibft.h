/* The iSCSI Boot Firmware Table, wherever it lies. */
#pragma once

#include "formats/boot_table/boot_table.h"

extern const struct fw_format ibft_format;
extern const struct boot_table ibft_table;

#define IBFT_NOT_DUMPED "acpidump omits one signed iBFT, so copy /sys/firmware/acpi/tables/iBFT"

bool ibft_is_signature(struct fw_span bytes);
/* Of a table in acpidump's text. */
bool ibft_is_title(struct fw_span name);
int ibft_check(struct fw_span bytes, const char *place, struct fw_check *check);
bool ibft_holds_secrets(struct fw_span bytes);

/* tree.c */
extern const struct fw_row ibft_row;
