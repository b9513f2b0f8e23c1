/* The fields of a namespace or a draft, for the directory of either. */
#pragma once

#include "tree/tree.h"

void add_namespace_fields(struct fw_node *dir);
