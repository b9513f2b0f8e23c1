/* Changing variables. Each call hands the table a whole new volume; commit.h orders the writes. */
#pragma once

#include "formats/uefi/records.h"
#include "tree/access.h"

struct variable {
	struct variable_id id;
	uint32_t attributes;
	struct fw_span data;
	const uint8_t *stamp; /* NULL keeps the one that it has */
};

/* Fails with -ENOSPC unless the variable could have this much data. */
int variable_check_room(const struct store *store, struct variable_id id, uint64_t len);
int variable_set(struct fw_table *table, const struct variable *variable);
int variable_delete(struct fw_table *table, struct variable_id id);
/* Finishes a pending reclaim, and retires the copies that have lost. */
int store_settle(struct fw_table *table);
/* The same, and drops all records but the live ones. */
int store_reclaim(struct fw_table *table);
