#include "fuse/files/secrets.h"

/* Any user can make the daemon keep a copy of a file, so the copy must be small. */
#define MAX_AT_OPEN FW_MIB

void secrets_open(struct handle *handle, uid_t user)
{
	struct fw_node *node;
	uint64_t size;

	handle->is_other_user = !handle->may_write && user && user != handle->daemon->uid;
	handle->has_at_open = handle->is_other_user && !handle->store && !handle->inode->scratch &&
			      !node_of(handle->daemon, handle->inode, &node) && !node->secret &&
			      !fw_node_size(node, &size) && size <= MAX_AT_OPEN &&
			      !fw_node_read(node, &handle->at_open);
}

bool secrets_must_hide(const struct handle *handle)
{
	struct fw_node *node;

	return handle->is_other_user && !handle->inode->scratch &&
	       !node_of(handle->daemon, handle->inode, &node) && node->secret;
}

int secrets_read_at_open(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	if (!handle->has_at_open)
		return fw_fail(EACCES, "%s holds a secret, which only its owner can read",
			       handle->inode->key);
	*data = fw_tail(fw_buf_span(&handle->at_open), offset);
	return 0;
}
