/* Opening, creating and closing files. */
#include "fuse/caches/leases.h"
#include "fuse/caches/pages.h"
#include "fuse/files/scratch.h"
#include "fuse/files/secrets.h"
#include "fuse/handle.h"
#include "fuse/holes.h"
#include "fuse/requests/operations.h"

#include <stdlib.h>
#include <unistd.h>

/* An O_TRUNC follows its open within so many ticks of the timer. A slow request is only one. */
#define TRUNCATION_TICKS 5

/* A scratch file has no row. */
static void attach(struct handle *handle, struct inode *inode, const struct fw_row *row)
{
	enum fw_kind kind = row ? row->kind : FW_BLOB;

	handle->inode = inode;
	inode->references++;
	if (kind == FW_BLOCK) {
		handle->ops = &block_ops;
	} else if (kind == FW_FIELD || (row && row->flags & FW_SET_BY_WRITE)) {
		handle->ops = kind == FW_FIELD ? &field_ops : &value_ops;
		handle->pending = &handle->own;
	} else {
		handle->ops = inode->scratch ? &scratch_ops : &blob_ops;
		handle->pending = &inode->pending;
	}
}

/* A raw disk has no commit at which to look whether it still lies where it did. */
static int check_may_write(const struct fw_node *node)
{
	struct fw_structure *structure = node->structure;
	int rc = fw_node_check_writable(node);

	if (rc < 0 || node->row->kind != FW_BLOCK || !structure->format->verify)
		return rc;
	rc = structure->format->verify(structure);
	if (rc < 0)
		fw_tree_invalidate(node->tree);
	return fw_node_blame(rc, node);
}

int open_handle(struct daemon *daemon, struct inode *inode, bool may_write, struct handle **out)
{
	struct fw_node *node = NULL;
	int rc = inode->scratch ? 0 : node_of(daemon, inode, &node);

	if (!rc && node && may_write)
		rc = check_may_write(node);
	if (rc < 0)
		return rc;
	if (may_write)
		leases_wait_out(daemon);

	struct handle *handle = malloc(sizeof(*handle));

	if (!handle)
		return fw_no_memory();
	*handle = (struct handle){ .daemon = daemon,
				   .next = daemon->handles,
				   .link = &daemon->handles,
				   .may_write = may_write };
	if (handle->next)
		handle->next->link = &handle->next;
	daemon->handles = *out = handle;
	daemon->writers += may_write;
	attach(handle, inode, node ? node->row : NULL);
	if (node && node->row->kind == FW_BLOCK) {
		handle->store = fw_store_ref(node->store);
		handle->end = node->store->size;
	}
	return 0;
}

void close_handle(struct handle *handle)
{
	if (handle->ops->release)
		handle->ops->release(handle);
	if (handle->waiting_open) {
		fuse_reply_none(handle->waiting_open);
		handle->daemon->waiting_opens--;
	}
	handle->daemon->writers -= handle->may_write;
	*handle->link = handle->next;
	if (handle->next)
		handle->next->link = handle->link;
	inode_put(&handle->daemon->inodes, handle->inode);
	pending_drop(&handle->own);
	fw_buf_free(&handle->shown);
	fw_buf_free(&handle->former);
	fw_buf_free(&handle->writers);
	free(handle);
}

bool is_being_written(const struct daemon *daemon, const struct inode *inode)
{
	for_each_handle(handle, daemon)
		if (handle->inode == inode && handle->may_write && !handle->failure)
			return true;
	return false;
}

void move_handles(struct daemon *daemon, struct inode *from, struct inode *to,
		  const struct fw_row *row)
{
	for_each_handle(handle, daemon) {
		if (handle->inode == from) {
			inode_put(&daemon->inodes, from);
			attach(handle, to, row);
		}
	}
}

struct handle *handle_being_opened(struct daemon *daemon, const struct inode *inode, pid_t caller)
{
	struct handle *latest = NULL;

	for_each_handle(handle, daemon)
		if (handle->is_fresh && handle->inode == inode && handle->opener == caller &&
		    (caller || handle->may_write) &&
		    (!latest || handle->open_number > latest->open_number))
			latest = handle;
	return latest;
}

void end_opening(struct daemon *daemon, pid_t caller)
{
	/* Callers in another PID namespace all count as 0. */
	for_each_handle(handle, daemon)
		handle->is_fresh &= !caller || handle->opener != caller;
}

static int open_for(fuse_req_t request, struct inode *inode, struct fuse_file_info *info)
{
	struct handle *handle;
	int rc = open_handle(daemon_of(request), inode, (info->flags & O_ACCMODE) != O_RDONLY,
			     &handle);

	if (rc < 0)
		return rc;
	handle->opener = caller_of(request);
	secrets_open(handle, fuse_req_ctx(request)->uid);
	holes_forget(inode, handle->opener);
	if (handle->may_write)
		inode->author = handle->opener;
	handle->is_cached = handle->store && pages_suit(handle, inode->node, info->flags);
	handle->may_be_mapped = handle->is_cached && (info->flags & O_ACCMODE) == O_RDWR;
	info->keep_cache = handle->store && pages_open(handle);
	info->direct_io = !handle->is_cached;
	info->fh = (uintptr_t)handle;
	return 0;
}

/*
 * Callers in another PID namespace all have the id 0, so an O_TRUNC of theirs could belong to any
 * handle that they have just opened for writing. They get one such handle of a file at a time.
 */
static bool must_wait(const struct handle *handle)
{
	const struct handle *other = handle->may_write && !handle->opener
					     ? handle_being_opened(handle->daemon, handle->inode, 0)
					     : NULL;

	return other && other->idle_ticks < TRUNCATION_TICKS;
}

static void answer_open(fuse_req_t request, const struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);

	handle->is_fresh = true;
	handle->open_number = ++handle->daemon->opens;
	if (!handle->opener)
		schedule_commit(handle->daemon);
	if (fuse_reply_open(request, info))
		close_handle(handle);
}

/* The one that has waited longest, of those that need not. */
static struct handle *next_to_answer(const struct daemon *daemon)
{
	struct handle *found = NULL;

	for_each_handle(handle, daemon)
		if (handle->waiting_open && !must_wait(handle))
			found = handle;
	return found;
}

void opens_tick(struct daemon *daemon)
{
	for_each_handle(handle, daemon) {
		if (handle->is_fresh && !handle->opener && ++handle->idle_ticks < TRUNCATION_TICKS)
			schedule_commit(daemon);
	}
}

void answer_opens(struct daemon *daemon)
{
	struct handle *handle;

	while (daemon->waiting_opens && (handle = next_to_answer(daemon))) {
		fuse_req_t request = handle->waiting_open;

		handle->waiting_open = NULL;
		daemon->waiting_opens--;
		answer_open(request, &handle->waiting_reply);
	}
}

void do_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	int rc = open_for(request, inode_of(request, number), info);

	if (rc < 0) {
		reply_status(request, rc);
		return;
	}

	struct handle *handle = handle_of(info);

	if (must_wait(handle)) {
		handle->waiting_open = request;
		handle->waiting_reply = *info;
		handle->daemon->waiting_opens++;
	} else {
		answer_open(request, info);
	}
}

/* vim creates a number to see whether it could replace the file. Told no, it writes in place. */
static bool is_editors_probe(const char *name, int flags)
{
	return flags & O_EXCL && flags & O_NOFOLLOW && !name[strspn(name, "0123456789")];
}

static int create_entry(fuse_req_t request, struct inode *dir, const char *name, mode_t mode,
			int flags, struct fuse_entry_param *entry)
{
	struct daemon *daemon = daemon_of(request);
	struct scratch *scratch;
	struct fw_node *node;
	int rc = node_of(daemon, dir, &node);

	if (!rc)
		rc = asks_for_scratch(node, name, flags, mode);
	if (rc > 0) {
		rc = scratch_new(daemon, dir, name, mode, &scratch);
		if (!rc)
			make_scratch_entry(daemon, scratch->inode, entry);
		return rc;
	}
	if (!rc && flags & O_EXCL && (flags & O_ACCMODE) != O_RDONLY)
		rc = undo_removal(daemon, dir, name, caller_of(request));
	if (!rc)
		rc = node_of(daemon, dir, &node);
	if (!rc)
		rc = fw_node_find(node, name, &node);
	if (!rc)
		rc = fw_node_check_writable(node);
	if (!rc && node->row->kind == FW_LINK)
		rc = fw_node_blame(fw_fail(EINVAL, "it can only be made as a symbolic link"), node);
	return rc < 0 ? rc : make_entry(daemon, dir, node, entry);
}

/* O_EXCL is how files are copied in, and then even an empty one is meant. */
static int start_empty(struct handle *handle, int flags)
{
	if (!handle->may_write || handle->store)
		return 0;
	if (flags & O_EXCL)
		handle->intent = FW_COPIED;
	return handle->ops->truncate(handle, 0,
				     flags & O_EXCL ? TRUNCATE_EXPLICITLY : TRUNCATE_AT_OPEN,
				     (struct writer){ handle->opener });
}

/* Opens what is absent. Only a commit brings it into being. */
void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
	       struct fuse_file_info *info)
{
	struct inodes *inodes = &daemon_of(request)->inodes;
	struct fuse_entry_param entry;

	if (is_editors_probe(name, info->flags)) {
		fuse_reply_err(request, EPERM);
		return;
	}

	int rc = create_entry(request, inode_of(request, parent), name, mode, info->flags, &entry);

	if (rc < 0) {
		reply_status(request, rc);
		return;
	}
	entry.attr.st_size = 0;
	rc = open_for(request, inode_from_number(inodes, entry.ino), info);
	if (!rc)
		rc = start_empty(handle_of(info), info->flags);
	if (rc < 0)
		reply_status(request, rc);
	else if (!fuse_reply_create(request, &entry, info))
		return;
	if (handle_of(info))
		close_handle(handle_of(info));
	inode_forget(inodes, entry.ino, 1);
}

void do_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	close_handle(handle_of(info));
	fuse_reply_err(request, 0);
}
