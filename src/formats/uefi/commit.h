/*
 * Writing an edited volume back. What only appends records, or deletes one, goes in the order of
 * states that the firmware itself recovers from. The rest goes through the journal.
 */
#pragma once

#include "image/table.h"

int uefi_write_back(struct fw_stored_table *table);
