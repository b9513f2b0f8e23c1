#include "fuse/requests/attributes.h"

#include "fuse/caches/leases.h"
#include "fuse/caches/pages.h"
#include "fuse/caches/stamps.h"
#include "fuse/edits.h"
#include "fuse/files/blocks.h"
#include "fuse/files/handles.h"
#include "fuse/files/scratch.h"
#include "fuse/log.h"
#include "fuse/quirks.h"
#include "image/origin.h"

#include <limits.h>

#define CACHE_SECONDS 1.0
#define STAT_BLOCK 512

static uint64_t blocks_for(uint64_t bytes)
{
	return (bytes + STAT_BLOCK - 1) / STAT_BLOCK;
}

static struct stat plain_status(const struct daemon *daemon, const struct inode *inode, mode_t mode,
				uint64_t size, struct timespec mtime)
{
	return (struct stat){
		.st_ino = inode->serial,
		.st_mode = mode,
		.st_nlink = 1,
		.st_uid = daemon->uid,
		.st_gid = daemon->gid,
		.st_size = (off_t)size,
		.st_blocks = (blkcnt_t)blocks_for(size),
		.st_blksize = 4096,
		.st_atim = mtime,
		.st_mtim = mtime,
		.st_ctim = mtime,
	};
}

static struct stat describe_scratch(const struct daemon *daemon, const struct inode *inode)
{
	const struct scratch *scratch = inode->scratch;
	struct stat status =
		plain_status(daemon, inode, S_IFREG | (scratch->mode & ~scratch->withheld),
			     inode->pending.bytes.len, inode->pending.mtime);

	status.st_nlink = scratch->dir != NULL;
	return status;
}

/*
 * A field of bytes that is being rewritten has the size of what was written so far, as a blob has.
 * dd conv=sparse adds a final hole only to a file that seems too short.
 */
static const struct pending *pending_for_size(const struct daemon *daemon,
					      const struct inode *inode)
{
	for_each_handle(handle, daemon)
		if (handle->inode == inode && handle->is_emptied && !fw_is_text_field(handle->row))
			return &handle->own;
	return &inode->pending;
}

static int describe(struct daemon *daemon, struct inode *inode, struct fw_node *node,
		    struct stat *status)
{
	const struct pending *pending = &inode->pending, *sized = pending_for_size(daemon, inode);
	uint64_t size = sized->bytes.len;
	int rc = sized->is_loaded ? 0 : fw_node_size(node, &size);

	*status = plain_status(daemon, inode, fw_node_mode(node), size,
			       pending->is_dirty ? pending->mtime : stamp_of(daemon, node));
	if (node->row->kind == FW_BLOCK)
		status->st_blocks = (blkcnt_t)quirk_blocks_of_disk(
			blocks_for(block_allocated(inode, node->store, daemon->clocks[0].edited)),
			blocks_for(node->store->size));
	quirk_shrink_stdio_buffer(node, status);
	return rc;
}

/* A directory that no edit can remove or rename, as replacing the bytes that hold it would. */
static bool is_permanent(const struct fw_node *node)
{
	const struct fw_structure *structure = node->structure;

	if (!node->parent)
		return true;
	if (node->parent->structure ? node->table != node->parent->table
				    : structure && structure->holder)
		return false;
	return node->row->kind == FW_DIR && !node->row->remove && !node->unlisted &&
	       is_permanent(node->parent);
}

/* The kernel wants a directory's mode for each path through it, and that never changes. */
static double attribute_timeout(const struct stat *status, double lease)
{
	return S_ISDIR(status->st_mode) ? CACHE_SECONDS : lease;
}

/* Block files with the same bytes are one inode, so that the kernel keeps one cache of them. */
static void find_same_file(struct inode **dir, struct fw_node **node)
{
	const char *path = (*node)->row->kind == FW_BLOCK ? (*node)->target : NULL;
	bool is_above = path && fw_starts_with(fw_span_of(path), "../");

	if (path) {
		*node = fw_listed_child(is_above ? (*node)->parent->parent : (*node)->parent,
					path + (is_above ? 3 : 0));
		*dir = is_above ? (*dir)->parent : *dir;
	}
}

int make_entry(struct daemon *daemon, struct inode *dir, struct fw_node *node,
	       struct fuse_entry_param *entry)
{
	find_same_file(&dir, &node);

	struct inode *inode = inode_get(&daemon->inodes, dir, node);
	double lease = lease_for(daemon, node);

	if (!inode)
		return fw_no_memory();
	*entry = (struct fuse_entry_param){ (uintptr_t)inode, inode->serial,
					    .entry_timeout =
						    is_permanent(node) ? CACHE_SECONDS : lease };

	int rc = describe(daemon, inode, node, &entry->attr);

	entry->attr_timeout = attribute_timeout(&entry->attr, lease);
	if (rc < 0)
		inode_put(&daemon->inodes, inode);
	return rc;
}

void make_scratch_entry(struct daemon *daemon, struct inode *inode, struct fuse_entry_param *entry)
{
	inode->references++;
	*entry = (struct fuse_entry_param){ (uintptr_t)inode, inode->serial,
					    describe_scratch(daemon, inode) };
}

static int status_of(struct daemon *daemon, struct inode *inode, struct stat *status)
{
	struct fw_node *node;

	if (inode->scratch) {
		*status = describe_scratch(daemon, inode);
		return 0;
	}

	int rc = node_of(daemon, inode, &node);

	return rc < 0 ? rc : describe(daemon, inode, node, status);
}

static void reply_attributes(fuse_req_t request, struct inode *inode)
{
	struct stat status;
	int rc = status_of(daemon_of(request), inode, &status);

	if (rc < 0) {
		fuse_reply_err(request, -rc);
		return;
	}
	fuse_reply_attr(request, &status,
			attribute_timeout(&status, inode->scratch  ? 0
						   : inode->parent ? lease_for(daemon_of(request),
									       inode->node)
								   : 0));
}

/* The kernel names a handle when it needs the size for a seek or a read, but not in fstat. */
void do_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct inode *inode = inode_of(request, number);

	if (info && S_ISREG(inode->type))
		handle_of(info)->knows_size = true;
	else
		quirk_note_position(daemon_of(request), inode, caller_of(request));
	reply_attributes(request, inode);
}

static int set_access(fuse_req_t request, struct inode *inode, const struct stat *wanted,
		      int fields)
{
	struct daemon *daemon = daemon_of(request);
	struct fw_node *node;

	if (inode->scratch) {
		if (fields & FUSE_SET_ATTR_MODE)
			inode->scratch->mode = wanted->st_mode & 0777;
		return 0;
	}

	int rc = node_of(daemon, inode, &node);

	if (rc < 0 || quirk_ignores_chmod(daemon, inode, caller_of(request)))
		return rc;
	if ((fields & FUSE_SET_ATTR_MODE && (wanted->st_mode ^ fw_node_mode(node)) & 07777) ||
	    (fields & FUSE_SET_ATTR_UID && wanted->st_uid != daemon->uid) ||
	    (fields & FUSE_SET_ATTR_GID && wanted->st_gid != daemon->gid))
		return fw_node_blame(
			fw_fail(EPERM,
				"modes follow the source's, and owners come from -o uid= and gid="),
			node);
	return 0;
}

/* truncate(2) is an open, a truncation and a commit. */
static int truncate_by_path(struct daemon *daemon, struct inode *inode, uint64_t size,
			    struct writer writer)
{
	struct handle *handle;
	int rc = open_handle(daemon, inode, true, &handle);

	if (rc < 0)
		return rc;
	rc = handle->ops->truncate(handle, size, TRUNCATE_EXPLICITLY, writer);
	if (!rc && handle->ops->flush)
		rc = handle->ops->flush(handle, writer);
	close_handle(handle);
	return rc;
}

static int set_size(fuse_req_t request, struct inode *inode, uint64_t size, struct handle *handle)
{
	struct writer writer = { caller_of(request) };
	enum truncation why = handle ? TRUNCATE_EXPLICITLY : TRUNCATE_AT_OPEN;

	if (!handle && !size)
		handle = handle_being_opened(daemon_of(request), inode, writer.thread);
	if (!handle)
		return truncate_by_path(daemon_of(request), inode, size, writer);
	handle->may_get_o_trunc = false;
	return handle->may_write ? handle->ops->truncate(handle, size, why, writer) : 0;
}

/* Bytes that wait for their commit take the time with them. */
static bool set_pending_time(struct daemon *daemon, const struct inode *inode,
			     struct timespec mtime)
{
	bool is_waiting = false;

	for_each_handle(handle, daemon) {
		if (handle->inode == inode && handle->pending && handle->pending->is_dirty) {
			handle->pending->mtime = mtime;
			handle->pending->has_set_time = is_waiting = true;
		}
	}
	return is_waiting;
}

/* A field can stay absent though it was written, as a secret does until it has a name. */
static bool has_committed(const struct daemon *daemon, const struct inode *inode)
{
	for_each_handle(handle, daemon)
		if (handle->inode == inode && handle->undo.is_armed)
			return true;
	return false;
}

static int set_time(struct daemon *daemon, struct inode *inode, struct timespec mtime)
{
	const struct pending touched = { .has_set_time = true, .mtime = mtime };
	struct fw_node *node;

	if (inode->scratch) {
		inode->pending.has_set_time = true;
		inode->pending.mtime = mtime;
		return 0;
	}

	int rc = node_of(daemon, inode, &node);

	if (rc < 0 || set_pending_time(daemon, inode, mtime))
		return rc;
	if (!node->absent)
		return stamp_set(daemon, node, mtime);
	/* touch has opened what is not there. */
	if (node->row->kind == FW_LINK || has_committed(daemon, inode))
		return 0;
	/* An environment decides for itself whether a variable may be empty. */
	if (fw_is_text_field(node->row) &&
	    !(node->row->remove && node->parent->row->flags & FW_ANY_NAME))
		return fw_node_blame(fw_fail(EINVAL, "it exists only with a value; write one"),
				     node);
	return edit_write(daemon, inode, &touched, FW_EXACT, NULL);
}

void do_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int fields,
		struct fuse_file_info *info)
{
	struct inode *inode = inode_of(request, number);
	int rc = 0;

	leases_wait_out(daemon_of(request));
	if (fields & (FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID))
		rc = set_access(request, inode, wanted, fields);
	if (!rc && fields & FUSE_SET_ATTR_SIZE)
		rc = set_size(request, inode, (uint64_t)wanted->st_size,
			      info ? handle_of(info) : NULL);
	else if (!rc && fields & FUSE_SET_ATTR_MTIME)
		rc = set_time(daemon_of(request), inode,
			      fields & FUSE_SET_ATTR_MTIME_NOW ? fw_now() : wanted->st_mtim);
	pages_await(daemon_of(request), NULL);
	if (rc < 0)
		reply_status(request, rc);
	else
		reply_attributes(request, inode_of(request, number));
}

void do_statfs(fuse_req_t request, fuse_ino_t number)
{
	struct fw_space space = fw_image_space(daemon_of(request)->image);
	uint64_t all = blocks_for(space.used + space.free), free = all - blocks_for(space.used);

	fuse_reply_statfs(request, &(struct statvfs){ .f_bsize = 4096,
						      .f_frsize = STAT_BLOCK,
						      .f_blocks = all,
						      .f_bfree = free,
						      .f_bavail = free,
						      .f_namemax = NAME_MAX });
}
