/* One node of a device path, as bytes and as the text that the UEFI specification gives it. */
#pragma once

#include "util/buf.h"

#define NODE_HEADER 4
#define NODE_END 0x7f

void show_path_node(struct fw_span node, struct fw_buf *out);
int parse_path_node(struct fw_span text, struct fw_buf *out);
