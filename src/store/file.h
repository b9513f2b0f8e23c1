/* Regular files and block devices as stores. */
#pragma once

#include "store/store.h"

/* Takes over fd, even on failure. */
int fw_file_adopt(int fd, struct fw_store **out);
/* Has writes fail once `path` no longer leads to this file. */
int fw_file_watch(struct fw_store *store, const char *path);
/* An empty file without a name, in $TMPDIR, /var/tmp or /tmp. */
int fw_temporary_new(struct fw_store **out);
/* The descriptor behind a store from this file, else -1. */
int fw_file_descriptor(const struct fw_store *store);

/* Reads to the end whatever stat says, as pipes and sysfs need. "-" is standard input. */
int fw_read_file(const char *path, size_t limit, struct fw_buf *out);
/* Makes the creation or renaming of path durable. */
int fw_sync_parent(const char *path);
