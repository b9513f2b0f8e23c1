/* Open blobs. All who have one open see the same pending bytes, as with any file. */
#include "fuse/files/transaction.h"

#include <unistd.h>

static int blob_read(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	struct fw_node *node;

	/* Whether pending bytes hold a secret is not known until they are stored. */
	if (handle->pending->is_loaded && !handle->is_other_user) {
		*data = fw_tail(fw_buf_span(&handle->pending->bytes), offset);
		return 0;
	}

	int rc = node_of(handle->daemon, handle->inode, &node);

	if (rc < 0)
		return rc;
	if (node->row->show)
		return read_snapshot(handle, offset, data);
	if (node->absent && !handle->may_write && !is_being_written(handle->daemon, handle->inode))
		return fw_node_blame(fw_fail(ESTALE, "it has been removed since it was opened"),
				     node);
	*data = fw_tail(node->bytes, offset);
	return 0;
}

static int load(struct handle *handle, struct fw_node **node)
{
	int rc = node_of(handle->daemon, handle->inode, node);

	return rc < 0 ? rc : pending_load(handle->pending, *node);
}

/* Many tools do not check close, so what can never be stored is refused here. */
static int finish_change(struct handle *handle, const struct fw_node *node, struct writer writer)
{
	int rc = fw_node_check_start(node, fw_buf_span(&handle->pending->bytes));

	return rc < 0 ? rc : add_writer(handle, writer);
}

static int blob_write(struct handle *handle, uint64_t offset, struct fw_span data,
		      struct writer writer)
{
	struct fw_node *node;
	int rc = check_not_failed(handle);

	if (rc < 0)
		return rc;
	rc = load(handle, &node);
	if (writer.flags & O_APPEND)
		offset = handle->pending->bytes.len;
	if (!rc)
		rc = fw_node_check_size(node, offset + data.len);
	if (!rc)
		rc = pending_write(handle->pending, offset, data);
	if (!rc)
		rc = finish_change(handle, node, writer);
	return rc < 0 ? abort_transaction(handle, rc) : (int)data.len;
}

static int resize(struct handle *handle, uint64_t size, struct writer writer)
{
	struct fw_node *node;
	int rc = load(handle, &node);

	if (!rc)
		rc = fw_node_check_size(node, size);
	if (!rc)
		rc = pending_resize(handle->pending, size);
	if (!rc)
		rc = finish_change(handle, node, writer);
	return rc < 0 ? abort_transaction(handle, rc) : 0;
}

static int blob_truncate(struct handle *handle, uint64_t size, enum truncation why,
			 struct writer writer)
{
	if (!size && handle->failure != -ESTALE) {
		clear_failure(handle);
		pending_empty(handle->pending);
		handle->has_uncommitted = true;
	}

	int rc = check_not_failed(handle);

	return rc < 0 || why == TRUNCATE_AT_OPEN ? rc : resize(handle, size, writer);
}

const struct handle_ops blob_ops = {
	.read = blob_read,
	.write = blob_write,
	.truncate = blob_truncate,
	.flush = transaction_flush,
	.sync = transaction_sync,
	.release = transaction_release,
};
