#include "fuse/requests/io.h"

#include "fuse/caches/pages.h"
#include "fuse/files/secrets.h"
#include "fuse/log.h"
#include "fuse/requests/gather.h"
#include "fuse/requests/splice.h"

#include <unistd.h>

static struct handle *use_handle(const struct fuse_file_info *info)
{
	handle_of(info)->may_get_o_trunc = false;
	return handle_of(info);
}

/*
 * The kernel names a lock owner only in direct I/O. O_DIRECT would not tell, since a file that was
 * opened with it can also be mapped.
 */
static bool is_direct(const struct fuse_file_info *info)
{
	return !handle_of(info)->is_cached || info->lock_owner;
}

static struct writer writer_of(fuse_req_t request, const struct fuse_file_info *info)
{
	return (struct writer){ caller_of(request), info->lock_owner, info->flags, info->writepage,
				!info->writepage && is_direct(info) };
}

void do_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
	     struct fuse_file_info *info)
{
	struct handle *handle = use_handle(info);
	struct fw_span data = fw_span(handle->daemon->transfer, FW_MIN(size, MAX_TRANSFER));

	if (!handle->is_cached)
		pages_write_back(handle, (uint64_t)offset, (uint64_t)offset + size);
	else if (is_direct(info))
		pages_write_back(handle, 0, 0);
	else
		pages_note(handle, (uint64_t)offset + size);

	bool is_hidden = secrets_must_hide(handle);

	if (handle->store && !is_hidden &&
	    (splice_reply(request, handle->store, (uint64_t)offset, size) ||
	     gather_reply(request, handle->store, (uint64_t)offset, size)))
		return;

	int rc = (is_hidden ? secrets_read_at_open : handle->ops->read)(handle, (uint64_t)offset,
									&data);

	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_buf(request, (const char *)data.data, FW_MIN(data.len, size));
}

void do_write(fuse_req_t request, fuse_ino_t number, const char *data, size_t size, off_t offset,
	      struct fuse_file_info *info)
{
	struct handle *handle = use_handle(info);
	struct writer writer = writer_of(request, info);

	if (writer.is_direct)
		pages_write_back(handle, 0, 0);

	int rc = handle->ops->write(handle, (uint64_t)offset, fw_span(data, size), writer);

	if (!writer.is_direct)
		pages_note(handle, (uint64_t)offset + size);
	handle->daemon->pages_written += writer.is_writeback;
	/* A drop waits for a writeback, which therefore must not wait for the drop. */
	if (!writer.is_writeback)
		pages_await(handle->daemon, writer.is_direct ? NULL : handle);
	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_write(request, (size_t)rc);
}

static void reply_when_visible(fuse_req_t request, int rc)
{
	pages_await(daemon_of(request), NULL);
	reply_status(request, rc);
}

void do_flush(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct handle *handle = use_handle(info);

	reply_when_visible(request, handle->ops->flush
					    ? handle->ops->flush(handle, writer_of(request, info))
					    : 0);
}

void do_fsync(fuse_req_t request, fuse_ino_t number, int data_only, struct fuse_file_info *info)
{
	struct handle *handle = use_handle(info);

	reply_when_visible(request, handle->ops->sync ? handle->ops->sync(handle) : 0);
}

void do_fallocate(fuse_req_t request, fuse_ino_t number, int mode, off_t offset, off_t len,
		  struct fuse_file_info *info)
{
	struct handle *handle = use_handle(info);

	pages_write_back(handle, 0, 0);
	/* Not ENOSYS, which would switch the call off for the whole mount. */
	reply_when_visible(
		request,
		handle->ops->allocate
			? handle->ops->allocate(handle, mode, (uint64_t)offset, (uint64_t)len)
			: fw_fail(EOPNOTSUPP, "fallocate works only on block files"));
}

static int seek_without_holes(struct handle *handle, uint64_t *offset, bool to_hole)
{
	struct fw_span rest;
	int rc = handle->ops->read(handle, *offset, &rest);

	if (rc < 0 || !rest.len)
		return rc < 0 ? rc : -ENXIO;
	*offset += to_hole ? rest.len : 0;
	return 0;
}

void do_lseek(fuse_req_t request, fuse_ino_t number, off_t offset, int whence,
	      struct fuse_file_info *info)
{
	struct handle *handle = use_handle(info);
	uint64_t at = (uint64_t)offset;

	pages_write_back(handle, 0, 0);

	int rc = (handle->ops->seek ? handle->ops->seek : seek_without_holes)(handle, &at,
									      whence == SEEK_HOLE);

	if (rc < 0)
		fuse_reply_err(request, -rc);
	else
		fuse_reply_lseek(request, (off_t)at);
}
