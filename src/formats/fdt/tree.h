#pragma once

#include "tree/access.h"

enum dt_size {
	DT_MAY_CHANGE,
	DT_FIXED, /* edits keep its totalsize */
};

/* Adds tree/, if `data` starts with a sound tree. It lies in the directory's table. */
int dt_add_tree(struct fw_node *entry, struct fw_span data, enum dt_size size);
