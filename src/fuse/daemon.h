/*
 * The daemon serves one request at a time, so nothing below it needs a lock.
 * One edit can change any file, so only directories' names and modes are cached.
 */
#pragma once

#define FUSE_USE_VERSION 35

#include "formats/image.h"
#include "fuse/inodes.h"

#include <fuse_lowlevel.h>

#define MAX_TRANSFER FW_MIB
/* With its header, a reply must fit the largest pipe that anyone may have. */
#define MAX_READ (512 * FW_KIB)

struct daemon {
	struct fw_image *image;
	struct inodes inodes;
	uid_t uid;
	gid_t gid;
	struct timespec changed;
	size_t max_write;
	uint8_t *transfer; /* MAX_TRANSFER bytes, for replies */
	bool can_splice;
	int pipe[2];

	struct handle *handles; /* of files, the latest first */
	int64_t commit_due;	/* in monotonic microseconds; 0 if no write is waiting */
};

/* An open file. */
struct handle {
	struct inode *inode;
	struct handle *next, **link;
	pid_t writer; /* the thread that opened it for writing, or -1 */

	/* A block file: */
	struct fw_store *store;

	bool is_split; /* the rest of its latest write may be on its way */

	/* A field or blob: */
	struct fw_buf shown, written;
	bool has_shown, is_edited, is_truncated;
	int failure; /* of an earlier write, which dooms the rest of the value */

	bool is_dirty;
};

static inline struct daemon *daemon_of(fuse_req_t request)
{
	return fuse_req_userdata(request);
}

static inline struct handle *handle_of(const struct fuse_file_info *info)
{
	return (struct handle *)(uintptr_t)info->fh; /* NOLINT(performance-no-int-to-ptr) */
}

/* log.c */
void log_to_syslog(void);
/* Logs the latest error's sentence. */
void log_error(void);
/* The same, and keeps it for last-error. */
void note_refusal(struct daemon *daemon);
/* Replies with rc, which is 0 or a refusal. */
void reply_status(fuse_req_t request, int rc);

/* loop.c */
int serve(struct daemon *daemon, struct fuse_session *session);
void schedule_commit(struct daemon *daemon);

/* names.c */
extern const struct fuse_lowlevel_ops operations;
int node_of(fuse_req_t request, fuse_ino_t number, struct fw_node **out);
/* Gives the kernel a reference to the node's inode. */
int make_entry(struct daemon *daemon, fuse_ino_t parent, struct fw_node *node,
	       struct fuse_entry_param *entry);
void note_change(struct daemon *daemon);

/* files.c */
void close_handle(struct daemon *daemon, struct handle *handle);
/* The handle whose O_TRUNC this request carries out, or NULL. The kernel does not name it. */
struct handle *handle_being_opened(fuse_req_t request, fuse_ino_t number);
void do_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
	       struct fuse_file_info *info);
void do_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
	     struct fuse_file_info *info);
void do_write(fuse_req_t request, fuse_ino_t number, const char *data, size_t size, off_t offset,
	      struct fuse_file_info *info);
void do_flush(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_fsync(fuse_req_t request, fuse_ino_t number, int data_only, struct fuse_file_info *info);
void do_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void do_fallocate(fuse_req_t request, fuse_ino_t number, int mode, off_t offset, off_t len,
		  struct fuse_file_info *info);
void do_lseek(fuse_req_t request, fuse_ino_t number, off_t offset, int whence,
	      struct fuse_file_info *info);

/* values.c: fields and blobs */
int value_read(struct daemon *daemon, struct handle *handle, uint64_t offset, struct fw_span *out);
int value_write(struct daemon *daemon, struct handle *handle, uint64_t offset, struct fw_span data);
int value_truncate(struct daemon *daemon, struct handle *handle, uint64_t size);
int value_flush(struct daemon *daemon, struct handle *handle);

/* blocks.c: block files. Reads and writes return their length. */

void block_close(struct daemon *daemon, struct handle *handle);
int block_read(struct handle *handle, uint64_t offset, void *data, size_t len);
int block_write(struct daemon *daemon, struct handle *handle, uint64_t offset, struct fw_span data,
		int flags);
int block_allocate(struct daemon *daemon, struct handle *handle, int mode, uint64_t offset,
		   uint64_t len);
int block_seek(struct handle *handle, uint64_t *offset, bool to_hole);
int block_flush(struct handle *handle);
/* Commits the batches that writes have left waiting. */
void blocks_commit(struct daemon *daemon);

/* splice.c */
void splice_open(struct daemon *daemon);
void splice_close(struct daemon *daemon);
/* False if it has not replied, because the bytes must be read in the ordinary way. */
bool splice_reply(fuse_req_t request, struct fw_store *store, uint64_t offset, size_t len);
