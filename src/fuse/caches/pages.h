/*
 * Block files in the kernel's page cache, which reads ahead and allows mappings. The kernel keeps
 * it right for what is written through it, and writes a mapping back before a direct read. Any
 * other change goes to the store first, and has its pages dropped before the request returns.
 * That writes back what a mapping has changed in them, less the bytes that were overwritten.
 */
#pragma once

#include "fuse/handle.h"

bool pages_may_cache(const struct handle *handle, const struct fw_node *node, int flags);
/* Prepares the open of a handle. Returns whether the kernel may keep the pages that it has. */
bool pages_open(const struct handle *handle);
/* The offset up to which a mapping may have changed the file without our knowing. */
uint64_t pages_mapped_to(const struct handle *handle);
/* Notes that the kernel may have pages of the handle's file up to `end`. */
void pages_note(const struct handle *handle, uint64_t end);
/* Has the kernel write back mappings of this range, and of the other files in the directory. */
void pages_write_back(const struct handle *handle, uint64_t offset, uint64_t end);
/* Drops the pages of bytes that the handle has changed, not through the cache. */
void pages_invalidate(const struct handle *handle, uint64_t offset, uint64_t end);
/* Drops the pages of the directory's other block files, which show the same bytes. */
void pages_invalidate_siblings(const struct handle *handle);
/* Updates pages that are being written back, where they are out of date. It may move *data. */
int pages_refresh(const struct handle *handle, uint64_t offset, struct fw_span *data);
/*
 * Waits for the queued drops, and serves other requests meanwhile, so no node outlasts the call.
 * `locker` is the handle whose pages the request may have locked, or NULL. True if it waited.
 */
bool pages_await(struct daemon *daemon, const struct handle *locker);
void pages_stop(struct daemon *daemon);
