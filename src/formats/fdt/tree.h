#pragma once

#include "tree/access.h"

/* Adds tree/, if `data` starts with a sound tree. It lies in the directory's table. */
int dt_add_tree(struct fw_node *entry, struct fw_span data);
