/* Changing variables. Each call hands the table a whole new volume; commit.h orders the writes. */
#pragma once

#include "formats/uefi/records.h"
#include "tree/access.h"

/* Fails with -ENOSPC unless the variable could have this much data. */
int varstore_check_room(const struct varstore *varstore, struct variable_id id, uint64_t len);
int varstore_set(struct fw_table *table, const struct variable *variable);
int varstore_delete(struct fw_table *table, struct variable_id id);
/* Finishes a pending reclaim, and retires superseded copies. */
int varstore_settle(struct fw_table *table);
/* The same, and drops all records but the live ones. */
int varstore_reclaim(struct fw_table *table);
