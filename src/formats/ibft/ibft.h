/* The iSCSI Boot Firmware Table, wherever it lies. */
#pragma once

#include "image/format.h"

extern const struct fw_format ibft_format;

bool ibft_is_signature(struct fw_span bytes);
/* Fails unless a table can be this long, and has the room. */
int ibft_check_length(uint64_t length, uint64_t room);
/* Adds the directory of the table that `table` holds. */
struct fw_node *ibft_attach(struct fw_table *table, struct fw_node *dir, const char *name,
			    uint64_t offset);
int ibft_check(struct fw_span bytes, const char *place, struct fw_check *check);
/* 1 if the checksum is wrong and all else is sound, so that mending it hides nothing. */
int ibft_needs_only_checksum(struct fw_span bytes);
bool ibft_holds_secrets(struct fw_span bytes);
