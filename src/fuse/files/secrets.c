#include "fuse/files/secrets.h"

/* Any user can make us keep a copy, so it must be small. */
#define MAX_FORMER FW_MIB

void secrets_open(struct handle *handle, uid_t user)
{
	struct fw_node *node;
	uint64_t size;

	handle->is_foreign = !handle->may_write && user && user != handle->daemon->uid;
	handle->has_former = handle->is_foreign && !handle->store && !handle->inode->scratch &&
			     !node_of(handle->daemon, handle->inode, &node) && !node->secret &&
			     !fw_node_size(node, &size) && size <= MAX_FORMER &&
			     !fw_node_read(node, &handle->former);
}

bool secrets_must_hide(const struct handle *handle)
{
	struct fw_node *node;

	return handle->is_foreign && !handle->inode->scratch &&
	       !node_of(handle->daemon, handle->inode, &node) && node->secret;
}

int secrets_read_former(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	if (!handle->has_former)
		return fw_fail(EACCES, "%s holds a secret, which only its owner can read",
			       handle->inode->key);
	*data = fw_tail(fw_buf_span(&handle->former), offset);
	return 0;
}
