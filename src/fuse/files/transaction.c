#include "fuse/files/transaction.h"

#include "fuse/caller.h"
#include "fuse/log.h"

#include <stdlib.h>

int read_snapshot(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	struct fw_node *node;
	int rc = 0;

	if (!offset || !handle->has_shown) {
		fw_buf_free(&handle->shown);
		rc = node_of(handle->daemon, handle->inode, &node);
		if (!rc)
			rc = fw_node_blame(fw_node_read(node, &handle->shown), node);
		handle->has_shown = !rc;
	}
	*data = fw_tail(fw_buf_span(&handle->shown), offset);
	return rc;
}

bool is_being_written(const struct daemon *daemon, const struct inode *inode)
{
	for_each_handle(handle, daemon)
		if (handle->inode == inode && handle->may_write && !handle->failure)
			return true;
	return false;
}

static bool is_same_writer(struct writer a, struct writer b)
{
	if (a.lock_owner && b.lock_owner)
		return a.lock_owner == b.lock_owner;
	/* Of callers without an id, all that is known is that they share this handle. */
	return (!a.thread && !b.thread) || is_same_process(a.thread, b.thread);
}

static struct writer *find_writer(const struct handle *handle, struct writer wanted)
{
	struct writer *writers = (struct writer *)handle->writers.data;

	for (size_t i = 0; i < handle->writers.len / sizeof(*writers); i++)
		if (is_same_writer(writers[i], wanted))
			return &writers[i];
	return NULL;
}

int add_writer(struct handle *handle, struct writer writer)
{
	struct writer *known = find_writer(handle, writer);

	handle->has_uncommitted = true;
	/* The thread may be gone by the time that its process closes the file. */
	if (!writer.lock_owner)
		writer.thread = process_of(writer.thread);
	if (!known)
		fw_buf_add(&handle->writers, fw_span(&writer, sizeof(writer)));
	else if (writer.lock_owner)
		known->lock_owner = writer.lock_owner;
	return fw_buf_status(&handle->writers);
}

static bool remove_writer(struct handle *handle, struct writer closer)
{
	struct writer *found = find_writer(handle, closer);

	if (found) {
		size_t len = handle->writers.len - sizeof(*found);

		memmove(found, handle->writers.data + len, sizeof(*found));
		fw_buf_truncate(&handle->writers, len);
	}
	return found;
}

int check_not_failed(const struct handle *handle)
{
	if (!handle->failure)
		return 0;
	return fw_fail(-handle->failure, "%s",
		       handle->refusal ? handle->refusal : "an earlier write was refused");
}

void clear_failure(struct handle *handle)
{
	free(handle->refusal);
	handle->refusal = NULL;
	handle->failure = 0;
	handle->may_restart = false;
}

static void set_failure(struct handle *handle, int rc)
{
	clear_failure(handle);
	handle->failure = rc;
	handle->refusal = strdup(fw_error());
	handle->has_uncommitted = handle->is_emptied = false;
}

int abort_transaction(struct handle *handle, int rc)
{
	rc = undo_writes(handle->daemon, handle->inode, &handle->undo, rc);
	for_each_handle(other, handle->daemon)
		if (other == handle ||
		    (other->pending == handle->pending && other->has_uncommitted))
			set_failure(other, rc);
	pending_drop(handle->pending);
	return rc;
}

void fail_writers(struct daemon *daemon, struct inode *inode)
{
	for_each_handle(handle, daemon) {
		if (handle->inode != inode || !handle->may_write || !handle->pending)
			continue;
		set_failure(handle,
			    fw_fail(ESTALE,
				    "%s was removed or replaced while it was open for writing",
				    inode->key));
		fw_undo_free(daemon->image, &handle->undo);
		pending_drop(handle->pending);
	}
}

int commit_pending(struct handle *handle)
{
	int rc = edit_write(handle->daemon, handle->inode, handle->pending, handle->intent,
			    &handle->undo);

	if (rc < 0)
		return rc;
	for_each_handle(other, handle->daemon) {
		other->is_emptied &= other->inode != handle->inode;
		if (other->pending != handle->pending)
			continue;
		other->has_uncommitted = false;
		if (!other->failure)
			fw_buf_free(&other->writers);
	}
	/*
	 * A field keeps the typed bytes, since its next write continues those and not the stored
	 * form.
	 */
	if (handle->pending == &handle->own)
		handle->pending->is_dirty = false;
	else
		pending_drop(handle->pending);
	return 0;
}

int transaction_sync(struct handle *handle)
{
	int rc = check_not_failed(handle);

	if (rc < 0 || !handle->may_write || !handle->pending->is_dirty)
		return rc;
	rc = commit_pending(handle);
	/* The bytes stay: the writes that make them whole may yet come. */
	return rc < 0 ? undo_writes(handle->daemon, handle->inode, &handle->undo, rc) : 0;
}

int transaction_flush(struct handle *handle, struct writer closer)
{
	handle->may_restart = true;
	return remove_writer(handle, closer) ? transaction_sync(handle) : 0;
}

void transaction_release(struct handle *handle)
{
	bool is_wanted = false;

	for_each_handle(other, handle->daemon)
		is_wanted |= other != handle && other->pending == handle->pending &&
			     other->has_uncommitted;
	if (!is_wanted && handle->pending->is_dirty && handle->writers.len) {
		fw_set_error("%s: the process that wrote it never closed it", handle->inode->key);
		note_loss(handle->daemon);
	}
	if (!is_wanted && handle->has_uncommitted)
		pending_drop(handle->pending);
	fw_undo_free(handle->daemon->image, &handle->undo);
	clear_failure(handle);
}
