/*
 * A child process that has the kernel drop cached pages. That call can wait for our reply to a
 * request, so the daemon must not make it. Nor may a thread: a killed daemon would wait for that
 * thread for ever, and hang the mount.
 */
#pragma once

#include "fuse/daemon.h"

struct drop {
	fuse_ino_t inode;
	uint64_t offset, len; /* a len of 0 is all that follows */
	bool is_overwritten;  /* the store has newer bytes than these pages */
};

/* Queues a drop. Returns its number, from 1 up, or 0 on failure. */
uint64_t dropper_add(struct daemon *daemon, struct drop drop);
/* The drops that are not done yet. They last until the next call to this module. */
size_t dropper_waiting(struct dropper *dropper, const struct drop **out);
uint64_t dropper_added(const struct dropper *dropper);
/* How many are done. It replaces a child that has died. */
uint64_t dropper_done(struct dropper *dropper);
/* Becomes readable when dropper_done() has more to tell. */
int dropper_descriptor(const struct dropper *dropper);
/* No drop may be waiting. */
void dropper_free(struct dropper *dropper);
