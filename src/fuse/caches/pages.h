/*
 * Block files in the kernel's page cache, which reads ahead and allows mappings. The kernel keeps
 * it right for what is written through it, and writes a mapping back before a direct read. Any
 * other change goes to the store first, and has its pages dropped before the request returns.
 * That writes back what a mapping has changed in them, less the bytes that were overwritten.
 */
#pragma once

#include "fuse/handle.h"

bool pages_suit(const struct handle *handle, const struct fw_node *node, int flags);
/* Prepares the open of a handle. Returns whether the kernel may keep the pages that it has. */
bool pages_open(const struct handle *handle);
/* A mapping may have changed the file up to here, without our knowing. */
uint64_t pages_mapped_to(const struct handle *handle);
/* The kernel may have pages of the handle's file up to here. */
void pages_note(const struct handle *handle, uint64_t end);
/* Brings in what has been stored in mappings of this range, and of the files beside it. */
void pages_collect(const struct handle *handle, uint64_t offset, uint64_t end);
/* The handle has changed these bytes, and not through the cache. */
void pages_outdate(const struct handle *handle, uint64_t offset, uint64_t end);
/* A change or a commit also changes the files beside the handle's. */
void pages_outdate_beside(const struct handle *handle);
/* Updates pages that are being written back, where they are out of date. It may move *data. */
int pages_refresh(const struct handle *handle, uint64_t offset, struct fw_span *data);
/*
 * Waits until those pages are gone, and serves other requests meanwhile, so no node outlasts it.
 * `holder` is the handle whose pages the request may have locked, or NULL. True if it waited.
 */
bool pages_await(struct daemon *daemon, const struct handle *holder);
void pages_stop(struct daemon *daemon);
