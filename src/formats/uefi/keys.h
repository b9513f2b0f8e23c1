/* The variables that hold Secure Boot's keys. A node's index says which of them it belongs to. */
#pragma once

#include "formats/uefi/signatures.h"
#include "formats/uefi/state.h"

enum {
	PLATFORM_KEY,
	EXCHANGE_KEYS,
	ALLOWED_KEYS,
	FORBIDDEN_KEYS,
	MOK_ALLOWED,
	MOK_FORBIDDEN
};

#define SHIM_ATTRIBUTES (NON_VOLATILE | BOOT_SERVICE)

extern const uint8_t security_guid[GUID_SIZE];

extern const struct key_set {
	const char *name;
	const uint8_t *guid;
	uint32_t attributes;
} key_sets[KEY_SETS];

/* Empty if the variable is not there. */
struct fw_span keys_of(const struct variables *variables, size_t set);
/* Adds a directory for each set. Its bytes are the set's lists. */
void add_key_sets(struct fw_node *dir, const struct fw_row rows[KEY_SETS]);
/* Appends a list of new hashes, or of one new certificate, with the owner that they get in `set`.
 */
int add_new_keys(size_t set, const uint8_t *type, struct fw_span data, struct fw_buf *out);
/* Fails if signature lists would lose an entry without allow_delete. `advice` says how to add. */
int check_none_dropped(const struct fw_node *node, struct fw_span old, struct fw_span new,
		       const char *advice);
/* Fails unless the node's set could become these lists. */
int check_keys(const struct fw_node *node, const struct fw_buf *lists);
int store_keys(struct fw_node *node, const struct fw_buf *lists);
