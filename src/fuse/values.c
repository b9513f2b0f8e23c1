/*
 * Open fields and blobs. A field commits in write, because a shell reports no
 * later error. A blob commits at the flush or fsync after its writes.
 */
#include "fuse/daemon.h"

#include "util/text.h"

/* stdio cuts a long value into writes of at least this size. */
#define SHORTEST_PIECE 512

static int resolve(struct daemon *daemon, struct handle *handle, struct fw_node **out)
{
	return inode_resolve(&daemon->image->tree, handle->inode, out);
}

/* As in sysfs, a read from the start gets a fresh value, and later ones the rest of it. */
int value_read(struct daemon *daemon, struct handle *handle, uint64_t offset, struct fw_span *out)
{
	struct fw_node *node;
	int rc = 0;

	if (!handle->is_edited && (!offset || !handle->has_shown)) {
		fw_buf_free(&handle->shown);
		rc = resolve(daemon, handle, &node);
		if (!rc)
			rc = fw_node_blame(fw_node_read(node, &handle->shown), node);
		handle->has_shown = !rc;
	}
	*out = fw_tail(fw_buf_span(handle->is_edited ? &handle->written : &handle->shown), offset);
	return rc;
}

static int write_field(struct handle *handle, struct fw_node *node, uint64_t offset,
		       struct fw_span data)
{
	if (offset && offset != handle->written.len)
		return fw_node_blame(
			fw_fail(EINVAL,
				"a field is written whole, from its start: use > and not >>"),
			node);
	if (!offset)
		fw_buf_free(&handle->written);
	fw_buf_add(&handle->written, data);
	/* A value of any length may come in pieces that mean nothing alone, so it commits as a blob
	 * does. */
	handle->is_dirty |= node->row->flags & FW_VERBATIM && data.len >= SHORTEST_PIECE;

	int rc = handle->written.len > FW_MAX_TABLE
			 ? fw_fail(ENOSPC, "it passes the limit of %s bytes", FW_SIZE(FW_MAX_TABLE))
			 : fw_buf_status(&handle->written);

	if (!rc && !handle->is_dirty)
		rc = fw_node_write(node, fw_buf_span(&handle->written));

	if (rc < 0)
		fw_buf_truncate(&handle->written, offset);
	return rc;
}

/* Makes `written` the blob's next contents, at least `size` bytes long. */
static int edit_blob(struct handle *handle, struct fw_node *node, uint64_t size)
{
	size_t limit = node->table ? node->table->limit : FW_MAX_TABLE;
	int rc = 0;

	if (size > limit)
		return fw_node_blame(
			fw_fail(ENOSPC, "it is too large: the whole table has room for %s bytes",
				FW_SIZE(limit)),
			node);
	if (!handle->is_edited) {
		fw_buf_free(&handle->written);
		rc = handle->is_truncated ? 0 : fw_node_read(node, &handle->written);
	}
	handle->is_edited = handle->is_dirty = true;
	if (size > handle->written.len)
		fw_buf_grow(&handle->written, size - handle->written.len);
	return rc < 0 ? rc : fw_buf_status(&handle->written);
}

int value_write(struct daemon *daemon, struct handle *handle, uint64_t offset, struct fw_span data)
{
	struct fw_node *node;

	if (handle->failure)
		return fw_fail(-handle->failure, "%s", daemon->image->last_error);

	int rc = resolve(daemon, handle, &node);

	if (rc < 0)
		return rc;
	handle->has_shown = false;
	if (node->row->kind == FW_FIELD) {
		rc = write_field(handle, node, offset, data);
		/* Or the last piece of a refused value would be taken for a value of its own. */
		handle->failure = data.len >= SHORTEST_PIECE || handle->is_dirty ? rc : 0;
		return rc;
	}
	handle->failure = edit_blob(handle, node, offset + data.len);
	if (!handle->failure)
		memcpy(handle->written.data + offset, data.data, data.len);
	return handle->failure;
}

int value_truncate(struct daemon *daemon, struct handle *handle, uint64_t size)
{
	struct fw_node *node;
	int rc = resolve(daemon, handle, &node);

	if (rc < 0 || node->row->kind != FW_BLOB)
		return rc;
	if (!size && !handle->is_edited) {
		handle->is_truncated = true;
		return 0;
	}
	handle->failure = handle->failure ? handle->failure : edit_blob(handle, node, size);
	fw_buf_truncate(&handle->written, size);
	return handle->failure;
}

int value_flush(struct daemon *daemon, struct handle *handle)
{
	struct fw_node *node;

	if (!handle->is_dirty)
		return 0;
	handle->is_dirty = false;
	if (handle->failure)
		return fw_fail(-handle->failure, "%s", daemon->image->last_error);

	int rc = resolve(daemon, handle, &node);

	if (!rc)
		rc = fw_node_write(node, fw_buf_span(&handle->written));
	/* After a refusal the bytes stay: the writes that make them whole may yet come. */
	if (!rc)
		handle->is_edited = handle->is_truncated = false;
	return rc;
}
