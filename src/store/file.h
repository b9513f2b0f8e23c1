/* Regular files and block devices as stores. */
#pragma once

#include "store/store.h"

/*
 * Opens and locks path: alone if `writable`, else among other readers. If
 * writing is not permitted the store comes back frozen. -EBUSY if it is in use.
 */
int fw_file_open(const char *path, bool writable, struct fw_store **out);
/* Takes over fd, even on failure. */
int fw_file_adopt(int fd, struct fw_store **out);
/* The descriptor behind a store from this file, else -1. */
int fw_file_descriptor(const struct fw_store *store);

/* Reads to the end whatever stat says, as pipes and sysfs need. "-" is standard input. */
int fw_read_file(const char *path, size_t limit, struct fw_buf *out);
/* Makes the creation or renaming of path durable. */
int fw_sync_parent(const char *path);
