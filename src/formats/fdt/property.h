/* A device-tree property reads as its bytes, and takes bytes or what people type. */
#pragma once

#include "tree/tree.h"

/* Turns what was written to a property into its next value. */
int parse_property(const struct fw_node *property, struct fw_span written, struct fw_buf *out);
