/* Short hashes that tell whether a node has changed. They are no proof against an adversary. */
#pragma once

#include "tree/tree.h"

/* Of a file's bytes, or of a directory's names. */
uint64_t fw_fingerprint(struct fw_node *node);
/* Of the keys or names that lead to it. */
uint64_t fw_path_hash(const struct fw_node *node);
