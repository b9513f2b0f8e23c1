/* The four variables that hold Secure Boot's keys. A node's index says which of them it belongs to.
 */
#pragma once

#include "formats/uefi/signatures.h"
#include "formats/uefi/state.h"

#define PLATFORM_KEY 0

extern const uint8_t security_guid[GUID_SIZE];

extern const struct key_set {
	const char *name;
	const uint8_t *guid;
} key_sets[KEY_SETS];

/* Empty if the variable is not there. */
struct fw_span keys_of(const struct variables *variables, size_t set);
/* Fails if signature lists would lose an entry without allow_delete. `advice` says how to add. */
int check_none_dropped(const struct fw_node *node, struct fw_span old, struct fw_span new,
		       const char *advice);
/* Fails unless the node's set could become these lists. */
int check_keys(const struct fw_node *node, const struct fw_buf *lists);
int store_keys(struct fw_node *node, const struct fw_buf *lists);
