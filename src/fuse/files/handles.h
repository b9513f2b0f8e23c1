/* The list of open files: each gets the handle_ops of its kind. */
#pragma once

#include "fuse/handle.h"

int open_handle(struct daemon *daemon, struct inode *inode, bool may_write, struct handle **out);
void close_handle(struct handle *handle);
/* Has the handles of a scratch file go on with the file that it became. */
void move_handles(struct daemon *daemon, struct inode *from, struct inode *to,
		  const struct fw_row *row);
/* The handle whose O_TRUNC a request carries out, or NULL. The kernel does not name it. */
struct handle *handle_being_opened(struct daemon *daemon, const struct inode *inode, pid_t caller);
/* A thread that looks a name up has finished its open. */
void end_opening(struct daemon *daemon, pid_t caller);
