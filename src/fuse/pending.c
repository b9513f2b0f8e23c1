#include "fuse/pending.h"

int pending_load(struct pending *pending, const struct fw_node *node)
{
	int rc = pending->is_loaded ? 0 : fw_node_read(node, &pending->bytes);

	if (rc < 0)
		pending_drop(pending);
	pending->is_loaded = !rc;
	return rc;
}

void pending_empty(struct pending *pending)
{
	fw_buf_free(&pending->bytes);
	pending->is_loaded = true;
	pending->has_set_time = false;
	pending->mtime = fw_now();
}

int pending_resize(struct pending *pending, uint64_t size)
{
	if (size > pending->bytes.len && !fw_buf_grow(&pending->bytes, size - pending->bytes.len))
		return fw_no_memory();
	fw_buf_truncate(&pending->bytes, size);
	pending->is_dirty = true;
	pending->has_set_time = false;
	pending->mtime = fw_now();
	return 0;
}

int pending_write(struct pending *pending, uint64_t offset, struct fw_span data)
{
	int rc = pending_resize(pending, FW_MAX(pending->bytes.len, offset + data.len));

	if (!rc && data.len)
		memcpy(pending->bytes.data + offset, data.data, data.len);
	return rc;
}

void pending_drop(struct pending *pending)
{
	fw_buf_free(&pending->bytes);
	*pending = (struct pending){ 0 };
}
