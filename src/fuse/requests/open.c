#include "fuse/requests/open.h"

#include "fuse/caches/pages.h"
#include "fuse/files/handles.h"
#include "fuse/files/scratch.h"
#include "fuse/files/secrets.h"
#include "fuse/log.h"
#include "fuse/quirks.h"
#include "fuse/requests/attributes.h"

#include <unistd.h>

/* How long an open waits for another's O_TRUNC. A slow request counts as one tick only. */
#define TRUNCATION_TICKS 5

static int open_for(fuse_req_t request, struct inode *inode, struct fuse_file_info *info)
{
	struct handle *handle;
	int rc = open_handle(daemon_of(request), inode, (info->flags & O_ACCMODE) != O_RDONLY,
			     &handle);

	if (rc < 0)
		return rc;
	handle->opener = caller_of(request);
	secrets_open(handle, fuse_req_ctx(request)->uid);
	quirk_forget_position(inode, handle->opener);
	if (handle->may_write)
		inode->author = handle->opener;
	handle->is_cached = handle->store && pages_may_cache(handle, inode->node, info->flags);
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

	handle->may_get_o_trunc = true;
	handle->open_number = ++handle->daemon->opens;
	if (!handle->opener)
		schedule_tick(handle->daemon);
	if (fuse_reply_open(request, info))
		close_handle(handle);
}

/* The oldest of the delayed opens that need wait no longer, or NULL. */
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
		if (handle->may_get_o_trunc && !handle->opener &&
		    ++handle->idle_ticks < TRUNCATION_TICKS)
			schedule_tick(daemon);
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

static int create_entry(fuse_req_t request, struct inode *dir, const char *name, mode_t mode,
			int flags, struct fuse_entry_param *entry)
{
	struct daemon *daemon = daemon_of(request);
	struct scratch *scratch;
	struct fw_node *node;
	int rc = node_of(daemon, dir, &node);

	if (!rc)
		rc = quirk_is_scratch(node, name, flags, mode);
	if (rc > 0) {
		rc = scratch_new(daemon, dir, name, mode, &scratch);
		if (!rc)
			make_scratch_entry(daemon, scratch->inode, entry);
		return rc;
	}
	if (!rc)
		rc = quirk_restore_removed(daemon, dir, name, flags, caller_of(request));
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

static bool is_property(const struct handle *handle)
{
	return handle->ops == &field_ops && !(handle->row->flags & FW_LINES) &&
	       handle->inode->node->parent->row->flags & FW_ANY_NAME;
}

/*
 * O_EXCL is how files are copied in, and then even an empty one is meant. So is an empty property,
 * however it is created, unless that turns out to be a shell's redirection.
 */
static int start_empty(struct handle *handle, int flags)
{
	if (!handle->may_write || handle->store)
		return 0;
	if (flags & O_EXCL)
		handle->intent = FW_COPIED;
	handle->is_new_property = is_property(handle);

	bool is_meant = flags & O_EXCL || handle->is_new_property;

	return handle->ops->truncate(handle, 0, is_meant ? TRUNCATE_EXPLICITLY : TRUNCATE_AT_OPEN,
				     (struct writer){ handle->opener });
}

/* Opens what is absent. Only a commit brings it into being. */
void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
	       struct fuse_file_info *info)
{
	struct inodes *inodes = &daemon_of(request)->inodes;
	struct fuse_entry_param entry;

	if (quirk_is_vims_probe(name, info->flags)) {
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
