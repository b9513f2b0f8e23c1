/* A varstore as its directories see it. Every node's owner is a struct uefi. */
#pragma once

#include "formats/uefi/edit.h"
#include "image/table.h"

#define KEY_SETS 4

struct uefi {
	struct fw_stored_table stored;
	struct varstore varstore; /* parsed anew for each tree */
	/* For each key set, the certificates that have been given numbers, as struct numbered. */
	struct fw_buf numbers[KEY_SETS];
	/* The latest enrolment, which stays readable under the name that it was written to. */
	struct {
		size_t set;
		struct fw_buf name, contents;
	} enrolled;
};

extern const uint8_t global_guid[GUID_SIZE];

static inline const struct variables *variables_of(const struct fw_node *node)
{
	return &((const struct uefi *)node->owner)->varstore.variables;
}

/* These take the ASCII name of a variable that the specification defines. */
const struct variable *find_known(const struct variables *variables, const char *name,
				  const uint8_t *guid);
/* `attributes` are for a variable that is new. No data deletes it, if the user allows that. */
int set_known(struct fw_node *node, const char *name, const uint8_t *guid, uint32_t attributes,
	      struct fw_span data);
int check_room_for_known(const struct fw_node *node, const char *name, const uint8_t *guid,
			 uint64_t len);
