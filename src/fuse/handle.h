/* An open file. Fields, blobs, block files and scratch files differ in their handle_ops. */
#pragma once

#include "fuse/edits.h"

struct handle;

/* Who sent a request. The kernel names the descriptor table only in writes and flushes. */
struct writer {
	pid_t thread;
	uint64_t lock_owner; /* 0 if unknown */
	int flags;	     /* of the descriptor, in a write */
	bool is_writeback;   /* of a mapping's pages */
	bool is_direct;	     /* the write has not gone through the page cache */
};

enum truncation {
	TRUNCATE_AT_OPEN, /* O_TRUNC: `: > file` must change nothing */
	TRUNCATE_EXPLICITLY,
};

struct handle_ops {
	/* *data comes in as the room in daemon->transfer, and may be pointed elsewhere. */
	int (*read)(struct handle *handle, uint64_t offset, struct fw_span *data);
	/* Returns how many bytes it took. */
	int (*write)(struct handle *handle, uint64_t offset, struct fw_span data,
		     struct writer writer);
	int (*truncate)(struct handle *handle, uint64_t size, enum truncation why,
			struct writer writer);

	/* The rest are optional. */

	/* At the close of each copy of the descriptor. */
	int (*flush)(struct handle *handle, struct writer closer);
	int (*sync)(struct handle *handle);
	int (*allocate)(struct handle *handle, int mode, uint64_t offset, uint64_t len);
	/* Without it, a file has no holes. */
	int (*seek)(struct handle *handle, uint64_t *offset, bool to_hole);
	/* It returns no error, because the kernel would pass none on. */
	void (*release)(struct handle *handle);
};

extern const struct handle_ops field_ops, blob_ops, value_ops, block_ops, scratch_ops;

struct handle {
	const struct handle_ops *ops;
	struct daemon *daemon;
	struct inode *inode;
	const struct fw_row *row; /* NULL for a scratch file */
	struct handle *next, **link;
	bool may_write;
	bool is_other_user;   /* the opener may read no secret */
	bool may_get_o_trunc; /* no request has followed its open yet */
	pid_t opener;
	uint64_t open_number, idle_ticks; /* while it may get O_TRUNC */
	fuse_req_t waiting_open;	  /* not answered yet, or NULL */
	struct fuse_file_info waiting_reply;

	/* A block file: */
	struct fw_store *store;
	uint64_t end;	       /* where truncation says that the file ends */
	struct fw_buf written; /* the ranges past `end` that were written since the truncation */
	bool is_split;	       /* the rest of its latest write may be on its way */
	bool is_dirty;
	bool knows_size;      /* its user has asked where the disk ends */
	bool may_end_in_hole; /* /proc did not show its position at an fstat */
	bool has_overrun;     /* its latest write was a direct one, and lay past the disk's end */
	bool may_be_mapped;   /* for writing */
	bool is_cached;	      /* it goes through the page cache, and can be mapped */

	/* A field or blob: */
	struct pending *pending; /* a blob's is its inode's, and a field's is `own` */
	struct pending own;
	enum fw_intent intent;
	uint64_t value_start;  /* where the first piece of a value was aimed */
	struct fw_buf at_open; /* the contents when another user opened it */
	bool has_at_open;
	struct fw_buf shown;
	bool has_shown;
	bool has_uncommitted; /* it has changed the pending bytes */
	bool is_new_property;
	bool is_emptied;       /* it has truncated a field, and nobody has stored a value since */
	struct fw_buf writers; /* of struct writer: the close of each commits */
	struct fw_undo undo;
	int failure; /* of an earlier write; later ones fail with it too */
	char *refusal;
	bool may_restart; /* a close has followed that failure, so a new value may start */
};

#define for_each_handle(it, daemon) for (struct handle *it = (daemon)->handles; it; it = it->next)

static inline struct handle *handle_of(const struct fuse_file_info *info)
{
	return (struct handle *)(uintptr_t)info->fh; /* NOLINT(performance-no-int-to-ptr) */
}
