/* Sources that have no bytes to seek in. */
#pragma once

#include "store/store.h"

/*
 * Returns 1 with a read-only copy of a pipe or a file of the kernel's, or with an
 * empty store for a directory or a character device. Returns 0 for anything else.
 */
int fw_special_open(const char *path, struct fw_store **out);
bool fw_is_in_sysfs(const char *path);
