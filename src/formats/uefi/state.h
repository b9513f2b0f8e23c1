/* A store as its directories see it. Every node's owner is a struct uefi. */
#pragma once

#include "formats/uefi/edit.h"
#include "image/table.h"

#define KEY_SETS 4

struct uefi {
	struct fw_stored_table stored;
	struct store store; /* parsed anew for each tree */
	/* For each key set, the certificates that have been given numbers, as struct numbered. */
	struct fw_buf numbers[KEY_SETS];
	/* The latest enrolment, which stays readable under the name that it was written to. */
	struct {
		size_t set;
		struct fw_buf name, contents;
	} enrolled;
};

extern const uint8_t global_guid[GUID_SIZE];

static inline const struct store *store_of(const struct fw_node *node)
{
	return &((const struct uefi *)node->owner)->store;
}

/* The name of a variable that the specification defines, in UCS-2. */
struct known_name {
	uint8_t bytes[2 * sizeof("SecureBootEnable")];
};
struct variable_id known_id(const char *name, const uint8_t *guid, struct known_name *room);
const struct record *find_known(const struct store *store, const char *name, const uint8_t *guid);
/* `attributes` are for a variable that is new. No data deletes it, if the user allows that. */
int set_known(struct fw_node *node, const char *name, const uint8_t *guid, uint32_t attributes,
	      struct fw_span data);
int check_room_for_known(const struct fw_node *node, const char *name, const uint8_t *guid,
			 uint64_t len);
