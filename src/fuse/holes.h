/*
 * The hole at the end of a sparse copy. dd conv=sparse seeks over it, calls fstat, and asks for the
 * hole only if the file seems too short, which a block file never does. The kernel passes no seek
 * on, so the position is read from /proc at the fstat. It counts if the descriptor is closed next.
 */
#pragma once

#include "fuse/handle.h"

/* The thread asks for the file's attributes. */
void holes_note_stat(struct daemon *daemon, struct inode *inode, pid_t thread);
/* The thread goes on with the file, so its fstat has not ended a copy. */
void holes_forget(struct inode *inode, pid_t thread);
/* Where the copy ends that the thread has made through the handle, which it closes; or 0. */
uint64_t holes_end_at_close(struct handle *handle, pid_t thread);
