#pragma once

#include "util/buf.h"

/*
 * Makes a sound tree of the nodes and properties before the first fault. Names lie at a tree's
 * end, so a property may have lost its own; it is then called #N, for the name's offset. Leaves
 * `out` empty if not even the root is there.
 */
int dt_salvage(struct fw_span damaged, struct fw_buf *out);
