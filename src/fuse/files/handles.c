#include "fuse/files/handles.h"

#include "fuse/caches/leases.h"

#include <stdlib.h>

static void attach(struct handle *handle, struct inode *inode, const struct fw_row *row)
{
	enum fw_kind kind = row ? row->kind : FW_BLOB;

	handle->inode = inode;
	handle->row = row;
	inode->references++;
	if (kind == FW_BLOCK) {
		handle->ops = &block_ops;
	} else if (kind == FW_FIELD || (row && row->flags & FW_SET_BY_WRITE)) {
		handle->ops = kind == FW_FIELD ? &field_ops : &value_ops;
		handle->pending = &handle->own;
	} else {
		handle->ops = inode->scratch ? &scratch_ops : &blob_ops;
		handle->pending = &inode->pending;
	}
}

/* A raw disk has no commit at which to look whether it still lies where it did. */
static int check_may_write(const struct fw_node *node)
{
	struct fw_structure *structure = node->structure;
	int rc = fw_node_check_writable(node);

	if (rc < 0 || node->row->kind != FW_BLOCK || !structure->format->verify)
		return rc;
	rc = structure->format->verify(structure);
	if (rc < 0)
		fw_tree_invalidate(node->tree);
	return fw_node_blame(rc, node);
}

int open_handle(struct daemon *daemon, struct inode *inode, bool may_write, struct handle **out)
{
	struct fw_node *node = NULL;
	int rc = inode->scratch ? 0 : node_of(daemon, inode, &node);

	if (!rc && node && may_write)
		rc = check_may_write(node);
	if (rc < 0)
		return rc;
	if (may_write)
		leases_wait_out(daemon);

	struct handle *handle = malloc(sizeof(*handle));

	if (!handle)
		return fw_no_memory();
	*handle = (struct handle){ .daemon = daemon,
				   .next = daemon->handles,
				   .link = &daemon->handles,
				   .may_write = may_write };
	if (handle->next)
		handle->next->link = &handle->next;
	daemon->handles = *out = handle;
	daemon->writers += may_write;
	attach(handle, inode, node ? node->row : NULL);
	if (node && node->row->kind == FW_BLOCK) {
		handle->store = fw_store_ref(node->store);
		handle->end = node->store->size;
	}
	return 0;
}

void close_handle(struct handle *handle)
{
	if (handle->ops->release)
		handle->ops->release(handle);
	if (handle->waiting_open) {
		fuse_reply_none(handle->waiting_open);
		handle->daemon->waiting_opens--;
	}
	handle->daemon->writers -= handle->may_write;
	*handle->link = handle->next;
	if (handle->next)
		handle->next->link = handle->link;
	inode_put(&handle->daemon->inodes, handle->inode);
	pending_drop(&handle->own);
	fw_buf_free(&handle->shown);
	fw_buf_free(&handle->at_open);
	fw_buf_free(&handle->writers);
	free(handle);
}

void move_handles(struct daemon *daemon, struct inode *from, struct inode *to,
		  const struct fw_row *row)
{
	for_each_handle(handle, daemon) {
		if (handle->inode == from) {
			inode_put(&daemon->inodes, from);
			attach(handle, to, row);
		}
	}
}

struct handle *handle_being_opened(struct daemon *daemon, const struct inode *inode, pid_t caller)
{
	struct handle *latest = NULL;

	for_each_handle(handle, daemon)
		if (handle->may_get_o_trunc && handle->inode == inode && handle->opener == caller &&
		    (caller || handle->may_write) &&
		    (!latest || handle->open_number > latest->open_number))
			latest = handle;
	return latest;
}

void end_opening(struct daemon *daemon, pid_t caller)
{
	/* Callers in another PID namespace all count as 0. */
	for_each_handle(handle, daemon)
		handle->may_get_o_trunc &= !caller || handle->opener != caller;
}
