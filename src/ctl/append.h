/* set --append. */
#pragma once

#include "tree/access.h"

/* Adds items to a list, and characters to other text. An absent file counts as empty. */
int append_to_node(struct fw_node *node, struct fw_span value);
