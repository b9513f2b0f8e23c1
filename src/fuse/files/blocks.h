/*
 * Open block files. Each holds a reference to its store, which keeps a namespace busy.
 *
 * A disk cannot shrink, so truncation only moves the handle's `end`. Whatever
 * that end passes on its way back up is zeroed, as in a file that grows,
 * except for what anybody has written since the truncation.
 */
#pragma once

#include "fuse/handle.h"

/* Commits what writes have left waiting. */
void blocks_commit(struct daemon *daemon);
/* An estimate of the bytes that are not holes. */
uint64_t block_allocated(struct inode *inode, struct fw_store *store, struct timespec edited);
