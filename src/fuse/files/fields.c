/* Open fields. A field commits in write, because a shell reports no later error. */

#include "fuse/files/transaction.h"
#include "fuse/log.h"
#include "fuse/quirks.h"
#include "util/text.h"

#include <unistd.h>

static int field_read(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	if (!handle->own.is_dirty)
		return read_snapshot(handle, offset, data);
	*data = fw_tail(fw_buf_span(&handle->own.bytes), offset);
	return 0;
}

static void restart(struct handle *handle)
{
	clear_failure(handle);
	pending_empty(&handle->own);
	if (handle->intent == FW_EXACT)
		handle->intent = FW_TYPED;
}

/* A file of bytes that is not truncated first is patched, as any file is. */
static int start_from_stored(struct handle *handle, const struct fw_node *node)
{
	if (!handle->own.is_loaded && !node->absent)
		handle->intent = FW_EXACT;
	return pending_load(&handle->own, node);
}

static int add_bytes(struct handle *handle, const struct fw_node *node, uint64_t offset,
		     struct fw_span data, bool appends)
{
	struct pending *pending = &handle->own;
	bool is_text = fw_is_text_field(node->row);

	/* Another program may have added lines since this one's last write. */
	if (node->row->flags & FW_LINES && appends && !pending->is_dirty &&
	    fw_is_lines(fw_buf_span(&pending->bytes)))
		pending_drop(pending);
	if (node->row->flags & FW_LINES && (offset || appends) && !pending->is_loaded) {
		int rc = pending_load(pending, node);

		if (rc < 0)
			return rc;
	}
	if (appends && pending->is_loaded)
		offset = pending->bytes.len;
	/* As in sysfs, a value at the start replaces the one before. */
	if (!offset && (is_text || fw_is_lines(data)))
		restart(handle);
	if ((is_text || appends) && offset != pending->bytes.len)
		return fw_node_blame(fw_fail(EINVAL, "write the whole value, from its start: use > "
						     "and not >> or a seek"),
				     node);

	int rc = fw_node_check_size(node, offset + data.len);

	if (!rc)
		rc = start_from_stored(handle, node);
	return rc < 0 ? rc : pending_write(pending, offset, data);
}

/* A long value may come in pieces that mean nothing alone. Only the last one commits. */
static bool may_continue(const struct handle *handle, const struct fw_node *node, size_t written,
			 struct writer writer)
{
	struct fw_span bytes = fw_buf_span(&handle->own.bytes);

	if (node->row->flags & FW_LINES ? fw_chomp(bytes).len < bytes.len
					: fw_is_text_field(node->row))
		return false;
	return quirk_may_be_piece(written) && !(writer.flags & O_DSYNC);
}

static int field_write(struct handle *handle, uint64_t offset, struct fw_span data,
		       struct writer writer)
{
	struct fw_node *node;

	/*
	 * Restart only after a close, or the last piece of a refused value would pass for a new
	 * one.
	 */
	if (handle->failure && handle->may_restart && !offset)
		restart(handle);

	int rc = check_not_failed(handle);

	if (rc < 0)
		return rc;
	handle->has_shown = false;
	rc = node_of(handle->daemon, handle->inode, &node);
	if (!rc)
		rc = add_bytes(handle, node, offset, data, writer.flags & O_APPEND);
	if (!rc)
		rc = may_continue(handle, node,
				  node->row->flags & FW_LINES ? data.len : handle->own.bytes.len,
				  writer)
			     ? add_writer(handle, writer)
			     : commit_pending(handle);
	return rc < 0 ? abort_transaction(handle, rc) : (int)data.len;
}

static int cut(struct handle *handle, const struct fw_node *node, uint64_t size)
{
	int rc = fw_node_check_size(node, size);

	if (!rc)
		rc = start_from_stored(handle, node);
	if (rc < 0 || (size && size == handle->own.bytes.len))
		return rc;
	if (size && fw_is_text_field(node->row))
		return fw_node_blame(
			fw_fail(EINVAL, "a field cannot be cut or padded; write its whole value"),
			node);
	return pending_resize(&handle->own, size);
}

static int field_truncate(struct handle *handle, uint64_t size, enum truncation why,
			  struct writer writer)
{
	struct fw_node *node;

	if (!size) {
		restart(handle);
		handle->is_emptied = true;
	}

	int rc = check_not_failed(handle);

	if (rc < 0 || why == TRUNCATE_AT_OPEN)
		return rc;
	rc = node_of(handle->daemon, handle->inode, &node);
	if (!rc)
		rc = cut(handle, node, size);
	if (!rc && handle->own.is_dirty)
		rc = add_writer(handle, writer);
	return rc < 0 ? abort_transaction(handle, rc) : 0;
}

/* Whoever filters a list down to nothing means to empty it, but `: > FILE` must change nothing. */
static void note_unchanged_list(struct handle *handle)
{
	struct fw_node *node;
	uint64_t size;

	if (handle->is_emptied && !handle->own.is_dirty && handle->row->flags & FW_LINES &&
	    !node_of(handle->daemon, handle->inode, &node) && !fw_node_size(node, &size) && size) {
		fw_node_blame(fw_fail(EINVAL,
				      "nothing was written, so the list keeps all its lines; "
				      "to empty it, use truncate -s 0"),
			      node);
		note_refusal(handle->daemon);
	}
}

static int field_flush(struct handle *handle, struct writer closer)
{
	bool is_only_created = handle->is_new_property && handle->intent != FW_COPIED &&
			       !handle->own.bytes.len && !handle->undo.is_armed;

	if (is_only_created && quirk_is_redirection(handle, closer.thread))
		pending_drop(&handle->own);
	return transaction_flush(handle, closer);
}

static void field_release(struct handle *handle)
{
	note_unchanged_list(handle);
	quirk_note_retyped_copy(handle);
	transaction_release(handle);
}

const struct handle_ops field_ops = {
	.read = field_read,
	.write = field_write,
	.truncate = field_truncate,
	.flush = field_flush,
	.sync = transaction_sync,
	.release = field_release,
};
