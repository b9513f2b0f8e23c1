#pragma once

#include "tree/access.h"

/* Adds tree/ for the sound tree that `data` starts with. */
int dt_add_tree(struct fw_node *dir, struct fw_span data);
