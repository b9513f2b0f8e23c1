/* A store of variables as its directories see it. Every node's owner is a struct uefi. */
#pragma once

#include "formats/uefi/variables.h"
#include "image/table.h"

#define KEY_SETS 6

struct uefi;

/* How one kind of store is edited. */
struct variable_ops {
	/* Fails with -ENOSPC unless the variable could have this much data. */
	int (*check_room)(const struct uefi *uefi, struct variable_id id, uint64_t len);
	int (*set)(struct uefi *uefi, const struct variable *variable);
	int (*delete)(struct uefi *uefi, struct variable_id id);
};

/* The state of each kind of store begins with this. */
struct uefi {
	struct fw_stored_table stored;
	const struct variable_ops *ops;
	const struct variables *variables; /* parsed anew for each tree */
	/* For each key set, the certificates that have been given numbers, as struct numbered. */
	struct fw_buf numbers[KEY_SETS];
	/* For each key set, the certificates that a dump gave as files, as signature lists. */
	struct fw_buf restored[KEY_SETS];
	/* The latest enrolment, which stays readable under the name that it was written to. */
	struct {
		size_t set;
		struct fw_buf name, contents;
	} enrolled;
};

extern const uint8_t global_guid[GUID_SIZE], shim_guid[GUID_SIZE];

static inline const struct variables *variables_of(const struct fw_node *node)
{
	return ((const struct uefi *)node->owner)->variables;
}

int variable_set(struct fw_node *node, const struct variable *variable);
int variable_delete(struct fw_node *node, struct variable_id id);

/* These take the ASCII name of a variable that the specification defines. */
bool is_known(struct variable_id id, const char *name, const uint8_t *guid);
const struct variable *find_known(const struct variables *variables, const char *name,
				  const uint8_t *guid);
/* `attributes` are for a variable that is new. No data deletes it, if the user allows that. */
int set_known(struct fw_node *node, const char *name, const uint8_t *guid, uint32_t attributes,
	      struct fw_span data);
int check_room_for_known(const struct fw_node *node, const char *name, const uint8_t *guid,
			 uint64_t len);
