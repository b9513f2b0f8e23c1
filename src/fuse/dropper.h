/*
 * A child process that has the kernel drop cached pages. That call can wait for our reply to a
 * request, so the daemon must not make it. Nor may a thread: a killed daemon would wait for that
 * thread for ever, and hang the mount.
 */
#pragma once

#include "fuse/daemon.h"

/* Queues a range; a `len` of 0 is all that follows. Returns its number, from 1 up, or 0 on failure.
 */
uint64_t dropper_add(struct daemon *daemon, const struct inode *inode, uint64_t offset,
		     uint64_t len);
uint64_t dropper_added(const struct dropper *dropper);
/* How many are done. */
uint64_t dropper_done(struct dropper *dropper);
/* Becomes readable when dropper_done() has more to tell. */
int dropper_descriptor(const struct dropper *dropper);
/* All must be done. */
void dropper_free(struct dropper *dropper);
