/* Device paths, as bytes and as text. */
#pragma once

#include "util/buf.h"

/* The length of the first path with its end node, or 0 if it is malformed. */
size_t path_length(struct fw_span paths);
void show_path(struct fw_span paths, struct fw_buf *out);
/* The text drops some bytes, so a node that reads as one in `before` is taken from there. */
int parse_path(struct fw_span text, struct fw_span before, struct fw_buf *out);
