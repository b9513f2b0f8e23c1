/*
 * Block files in the kernel's page cache, which reads ahead and allows mappings. The kernel keeps
 * it right for what is written through it. Whatever else changes a file has its pages dropped
 * before the request returns; that also writes back what a mapping has changed.
 */
#pragma once

#include "fuse/handle.h"

bool pages_suit(const struct handle *handle, const struct fw_node *node, int flags);
/* The kernel may have pages of the handle's file up to here. */
void pages_note(const struct handle *handle, uint64_t end);
/* Brings in what has been stored in mappings of the handle's bytes. */
void pages_collect(const struct handle *handle);
/* The same, until no page is left that could later be written back over the handle's change. */
int pages_clear_way(const struct handle *handle);
/* The handle has changed bytes, so the caches that it does not go through are out of date. */
void pages_outdate(const struct handle *handle);
/* A commit changes no byte of its disk, but some of the files beside it. */
void pages_outdate_beside(const struct handle *handle);
/* Bytes have changed that no request named, so even the handle's own cache is out of date. */
void pages_outdate_range(const struct handle *handle, uint64_t offset, uint64_t end);
/*
 * Waits until those pages are gone, and serves other requests meanwhile, so no node outlasts it.
 * `holder` is the handle whose pages the request may have locked, or NULL. True if it waited.
 */
bool pages_await(struct daemon *daemon, const struct handle *holder);
void pages_stop(struct daemon *daemon);
