/* Requests on open files, passed on to values.c or blocks.c. */
#include "fuse/daemon.h"

#include <stdlib.h>
#include <unistd.h>

static int open_node(fuse_req_t request, struct inode *inode, struct fw_node *node,
		     struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	bool writes = (info->flags & O_ACCMODE) != O_RDONLY;
	int rc = writes ? fw_node_check_writable(node) : 0;

	if (rc < 0)
		return rc;

	struct handle *handle = calloc(1, sizeof(*handle));

	if (!handle)
		return fw_no_memory();
	handle->inode = inode;
	inode->references++;
	handle->writer = writes ? fuse_req_ctx(request)->pid : -1;
	handle->link = &daemon->handles;
	handle->next = daemon->handles;
	if (handle->next)
		handle->next->link = &handle->next;
	daemon->handles = handle;
	if (node->row->kind == FW_BLOCK)
		handle->store = fw_store_ref(node->store);
	/* Several files can show the same bytes, so none may be cached. */
	info->direct_io = 1;
	info->fh = (uintptr_t)handle;
	return 0;
}

void close_handle(struct daemon *daemon, struct handle *handle)
{
	if (handle->store)
		block_close(daemon, handle);
	if (handle->link)
		*handle->link = handle->next;
	if (handle->next)
		handle->next->link = handle->link;
	if (handle->inode)
		inode_put(&daemon->inodes, handle->inode, 1);
	fw_buf_free(&handle->shown);
	fw_buf_free(&handle->written);
	free(handle);
}

struct handle *handle_being_opened(fuse_req_t request, fuse_ino_t number)
{
	struct daemon *daemon = daemon_of(request);
	struct handle *handle = daemon->handles;

	while (handle && (handle->inode != inode_from_number(&daemon->inodes, number) ||
			  handle->writer != fuse_req_ctx(request)->pid))
		handle = handle->next;
	return handle;
}

void do_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	struct fw_node *node;
	int rc = node_of(request, number, &node);

	if (!rc)
		rc = open_node(request, inode_from_number(&daemon->inodes, number), node, info);
	if (rc < 0)
		reply_status(request, rc);
	else if (fuse_reply_open(request, info))
		close_handle(daemon, handle_of(info));
}

/* Opens what is absent. Only a write brings it into being. */
void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
	       struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	struct fuse_entry_param entry;
	struct fw_node *node;
	int rc = node_of(request, parent, &node);

	if (!rc)
		rc = fw_node_find(node, name, &node);
	if (!rc)
		rc = fw_node_check_writable(node);
	if (!rc)
		rc = make_entry(daemon, parent, node, &entry);
	if (rc < 0) {
		reply_status(request, rc);
		return;
	}

	struct inode *inode = inode_from_number(&daemon->inodes, entry.ino);

	rc = open_node(request, inode, node, info);
	if (rc < 0) {
		inode_put(&daemon->inodes, inode, 1);
		reply_status(request, rc);
	} else if (fuse_reply_create(request, &entry, info)) {
		inode_put(&daemon->inodes, inode, 1);
		close_handle(daemon, handle_of(info));
	}
}

void do_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
	     struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	struct handle *handle = handle_of(info);
	struct fw_span data = fw_span(daemon->transfer, MAX_TRANSFER);
	int rc;

	if (handle->store && splice_reply(request, handle->store, (uint64_t)offset, size))
		return;
	if (handle->store) {
		rc = block_read(handle, (uint64_t)offset, daemon->transfer, FW_MIN(size, data.len));
		data.len = (size_t)rc;
	} else {
		rc = value_read(daemon, handle, (uint64_t)offset, &data);
	}
	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_buf(request, (const char *)data.data, FW_MIN(data.len, size));
}

void do_write(fuse_req_t request, fuse_ino_t number, const char *data, size_t size, off_t offset,
	      struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	struct handle *handle = handle_of(info);
	int rc = handle->store ? block_write(daemon, handle, (uint64_t)offset, fw_span(data, size),
					     info->flags)
			       : value_write(daemon, handle, (uint64_t)offset, fw_span(data, size));

	note_change(daemon);
	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_write(request, handle->store ? (size_t)rc : size);
}

void do_flush(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);

	reply_status(request,
		     handle->store ? block_flush(handle) : value_flush(daemon_of(request), handle));
}

void do_fsync(fuse_req_t request, fuse_ino_t number, int data_only, struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);

	reply_status(request, handle->store ? fw_store_flush(handle->store)
					    : value_flush(daemon_of(request), handle));
}

void do_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	close_handle(daemon_of(request), handle_of(info));
	fuse_reply_err(request, 0);
}

void do_fallocate(fuse_req_t request, fuse_ino_t number, int mode, off_t offset, off_t len,
		  struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);

	/* Not ENOSYS, which would switch the call off for the whole mount. */
	if (handle->store)
		reply_status(request, block_allocate(daemon_of(request), handle, mode,
						     (uint64_t)offset, (uint64_t)len));
	else
		fuse_reply_err(request, EOPNOTSUPP);
}

static int seek_value(fuse_req_t request, fuse_ino_t number, uint64_t *offset, bool to_hole)
{
	struct fw_node *node;
	uint64_t size = 0;
	int rc = node_of(request, number, &node);

	if (!rc)
		rc = fw_node_size(node, &size);
	if (rc < 0 || *offset >= size)
		return rc < 0 ? rc : -ENXIO;
	if (to_hole)
		*offset = size;
	return 0;
}

void do_lseek(fuse_req_t request, fuse_ino_t number, off_t offset, int whence,
	      struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);
	uint64_t at = (uint64_t)offset;
	int rc = handle->store ? block_seek(handle, &at, whence == SEEK_HOLE)
			       : seek_value(request, number, &at, whence == SEEK_HOLE);

	if (rc < 0)
		fuse_reply_err(request, -rc);
	else
		fuse_reply_lseek(request, (off_t)at);
}
