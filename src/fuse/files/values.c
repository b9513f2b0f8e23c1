/*
 * Open files that one write sets, wherever it is aimed, as in efivarfs. Its callers ignore errors
 * from close, so each write commits.
 */
#include "fuse/edits.h"
#include "fuse/files/transaction.h"
#include "fuse/quirks.h"

/* efivarfs would take a later piece for a value, and refuse it or delete the variable. */
static bool is_next_piece(const struct handle *handle, uint64_t offset, struct fw_span data)
{
	struct fw_span before = fw_buf_span(&handle->own.bytes);

	return offset && before.len &&
	       (quirk_may_be_piece(before.len) || !handle->row->starts_value(data, before));
}

static int refuse_part(const struct handle *handle)
{
	return fw_fail(EINVAL, "%s cannot be patched, cut or padded; write its whole value",
		       handle->inode->key);
}

/* Starts a new value, or takes back what the pieces before have stored. */
static int prepare(struct handle *handle, bool continues)
{
	int rc = check_not_failed(handle);

	handle->has_shown = false;
	if (rc < 0 || continues)
		return rc < 0 ? rc : take_back_writes(handle->daemon, handle->inode, &handle->undo);
	fw_undo_free(handle->daemon->image, &handle->undo);
	pending_empty(&handle->own);
	return 0;
}

static int check_size(struct handle *handle, uint64_t size)
{
	struct fw_node *node;
	int rc = node_of(handle->daemon, handle->inode, &node);

	return rc < 0 ? rc : fw_node_check_size(node, size);
}

static int value_write(struct handle *handle, uint64_t offset, struct fw_span data,
		       struct writer writer)
{
	struct pending *pending = &handle->own;
	bool continues = is_next_piece(handle, offset, data), appends = writer.flags & O_APPEND;

	if (handle->failure && handle->failure != -ESTALE && !offset)
		clear_failure(handle);
	if (!continues)
		handle->value_start = offset;

	/* A copy of a sparse file skips its holes. */
	uint64_t at = continues && appends ? pending->bytes.len : offset - handle->value_start;
	int rc = prepare(handle, continues);

	if (!rc && !appends &&
	    (offset < handle->value_start ||
	     (!continues && offset && !handle->row->starts_value(data, fw_span(NULL, 0)))))
		rc = refuse_part(handle);
	if (!rc)
		rc = check_size(handle, at + data.len);
	if (!rc)
		rc = pending_write(pending, at, data);
	if (!rc)
		rc = commit_pending(handle);
	return rc < 0 ? abort_transaction(handle, rc) : (int)data.len;
}

static int value_truncate(struct handle *handle, uint64_t size, enum truncation why,
			  struct writer writer)
{
	struct pending *pending = &handle->own;

	if (!size)
		pending_drop(pending);
	if (size == pending->bytes.len)
		return 0;

	int rc = pending->bytes.len ? prepare(handle, true) : refuse_part(handle);

	if (!rc)
		rc = check_size(handle, size);
	if (!rc)
		rc = pending_resize(pending, size);
	if (!rc)
		rc = commit_pending(handle);
	return rc < 0 ? abort_transaction(handle, rc) : 0;
}

const struct handle_ops value_ops = {
	.read = read_snapshot,
	.write = value_write,
	.truncate = value_truncate,
	.release = transaction_release,
};
