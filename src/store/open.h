/* Opening a source: its locks, and whether it can be written. */
#pragma once

#include "store/store.h"

enum fw_open_flag {
	FW_OPEN_WRITE = 1 << 0,
	FW_OPEN_PRETEND = 1 << 1, /* read only, but find out whether writing would be allowed */
	FW_OPEN_ALONE = 1 << 2,	  /* lock it as a writer does */
	FW_OPEN_FORCE = 1 << 3,	  /* whoever else is using it */
};

/* Why a store is frozen that FW_OPEN_WRITE would have given writable. */
extern const char fw_only_pretending[];

/*
 * If writing is not permitted, the store comes back frozen. -EBUSY if it is in
 * use. *is_shared is set if it opened although another program may be writing it.
 */
int fw_file_open(const char *path, unsigned flags, struct fw_store **out, bool *is_shared);

/* For other kinds of source: why these flags forbid writing, or NULL; and the flock that they ask
 * for. */
const char *fw_frozen_by(unsigned flags);
int fw_lock_patiently(int fd, unsigned flags);
