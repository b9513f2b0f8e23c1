/* The files that say how a namespace is laid out. Only a draft's can be written. */
#pragma once

#include "tree/tree.h"

void add_layout_fields(struct fw_node *dir);
