/* The iSCSI Boot Firmware Table, wherever it lies. */
#pragma once

#include "image/format.h"

extern const struct fw_format ibft_format;

#define IBFT_NOT_DUMPED "acpidump omits one signed iBFT, so copy /sys/firmware/acpi/tables/iBFT"

bool ibft_is_signature(struct fw_span bytes);
/* Of a table in acpidump's text. */
bool ibft_is_title(struct fw_span name);
/* Fails unless a table can be this long, and has the room. */
int ibft_check_length(uint64_t length, uint64_t room);
/* Adds the directory of the table that `table` holds. */
struct fw_node *ibft_attach(struct fw_table *table, struct fw_node *dir, const char *name,
			    uint64_t offset);
int ibft_check(struct fw_span bytes, const char *place, struct fw_check *check);
int ibft_map(struct fw_span table, const char *title, struct fw_map *map);
/* 1 if the checksum is wrong and all else is sound, so that mending it hides nothing. */
int ibft_needs_only_checksum(struct fw_span bytes);
bool ibft_holds_secrets(struct fw_span bytes);
