/*
 * Open files that one write sets, wherever it is aimed, as in efivarfs. Its callers ignore errors
 * from close, so each write commits.
 */
#include "fuse/handle.h"

/* dd and stdio cut a long value at multiples of this. */
#define PIECE 512
/* A value starts with 4 bytes of attributes. Only the bit that asks to append may change. */
#define ATTRIBUTES_OF(value) (fw_le(value, 0, 4) & ~UINT64_C(0x40))

/* efivarfs would take a later piece for a value, and refuse it or delete the variable. */
static bool is_next_piece(const struct pending *written, uint64_t offset, struct fw_span data)
{
	struct fw_span before = fw_buf_span(&written->bytes);

	return offset && before.len &&
	       (before.len % PIECE == 0 || ATTRIBUTES_OF(data) != ATTRIBUTES_OF(before));
}

static int value_write(struct handle *handle, uint64_t offset, struct fw_span data,
		       struct writer writer)
{
	struct pending *pending = &handle->own;
	struct fw_node *node;

	if (handle->failure && handle->failure != -ESTALE && !offset)
		lift_doom(handle);

	int rc = check_not_doomed(handle);

	if (rc < 0)
		return rc;
	handle->has_shown = false;
	if (is_next_piece(pending, offset, data)) {
		rc = take_back_writes(handle->daemon, handle->inode, &handle->undo);
	} else {
		undo_free(handle->daemon, &handle->undo);
		pending_empty(pending);
	}
	if (!rc)
		rc = node_of(handle->daemon, handle->inode, &node);
	if (!rc)
		rc = fw_node_check_size(node, pending->bytes.len + data.len);
	if (!rc)
		rc = pending_write(pending, pending->bytes.len, data);
	if (!rc)
		rc = commit_pending(handle);
	return rc < 0 ? abort_transaction(handle, rc) : (int)data.len;
}

static int value_truncate(struct handle *handle, uint64_t size, enum truncation why,
			  struct writer writer)
{
	if (!size)
		pending_drop(&handle->own);
	return !size || size == handle->own.bytes.len
		       ? 0
		       : fw_fail(EINVAL, "%s cannot be cut or padded; write its whole value",
				 handle->inode->key);
}

const struct handle_ops value_ops = {
	.read = read_snapshot,
	.write = value_write,
	.truncate = value_truncate,
	.release = transaction_release,
};
