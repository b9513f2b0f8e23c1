/*
 * The state that the daemon's modules share. The daemon has one thread, so nothing needs a lock.
 * Only pages_await() serves a request before the one in hand has been answered.
 */
#pragma once

#define FUSE_USE_VERSION 35

#include "fuse/inodes.h"
#include "image/image.h"
#include "image/undo.h"

#include <fuse_lowlevel.h>

#define MAX_TRANSFER FW_MIB
/* With its header, a reply must fit the largest pipe that anyone may have. */
#define MAX_READ (512 * FW_KIB)
#define TICK_DELAY_US 100000

struct daemon {
	struct fw_image *image;
	struct fuse_session *session;
	struct inodes inodes;
	uid_t uid;
	gid_t gid;
	dev_t device; /* of the mount; 0 if unknown */
	size_t max_write;
	uint8_t *transfer; /* MAX_TRANSFER bytes, for replies */
	bool can_splice;
	int pipe[2];
	struct mapping {
		uint8_t *data; /* NULL if there is none */
		size_t len;
		int fd;
		uint64_t reads;
		long faults; /* of the thread, when it was made */
		int64_t used_at;
	} mapping;

	struct handle *handles; /* of files, the latest first */
	size_t writers;		/* the handles that may write */
	size_t waiting_opens;	/* the writers whose open is not answered yet */
	uint64_t opens;
	struct listing *listings;
	struct scratch *scratches;
	int64_t tick_due; /* in monotonic microseconds; 0 if the timer is off */
	bool is_stopping;

	/* leases.c, in monotonic microseconds */
	int64_t listed_at, leased_at, changed_at;

	/* pages.c */
	struct dropper *dropper; /* NULL until it is needed */
	uint64_t pages_written;
	unsigned depth; /* of requests that are served while another waits */

	/* stamps.c */
	void *stamps; /* for tsearch() */
	struct edit_clock {
		bool is_surveyed;
		uint64_t edits;
		struct timespec edited;
	} clocks[1 + FW_MAX_STRUCTURES]; /* of the whole tree, and then of each structure */
	size_t surveyed;		 /* nodes */

	/* edits.c */
	struct removal { /* the latest edit, if it removed a blob */
		struct fw_undo undo;
		pid_t caller;
		uint64_t dir; /* an inode's serial */
		struct fw_buf name;
	} removal;
	struct former_names {
		uint64_t dir;	     /* an inode's serial; 0 if there are none */
		struct fw_buf pairs; /* a name and a key, each with its NUL */
	} former;
};

static inline struct daemon *daemon_of(fuse_req_t request)
{
	return fuse_req_userdata(request);
}

static inline struct inode *inode_of(fuse_req_t request, fuse_ino_t number)
{
	return inode_from_number(&daemon_of(request)->inodes, number);
}

static inline pid_t caller_of(fuse_req_t request)
{
	return fuse_req_ctx(request)->pid;
}

static inline int node_of(struct daemon *daemon, struct inode *inode, struct fw_node **out)
{
	return inode_resolve(&daemon->image->tree, inode, out);
}

/* Starts the timer, unless it is running. */
static inline void schedule_tick(struct daemon *daemon)
{
	if (!daemon->tick_due)
		daemon->tick_due = fw_monotonic_us() + TICK_DELAY_US;
}
