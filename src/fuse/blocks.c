/* Open block files. Each holds a reference to its store, which keeps a namespace busy. */
#include "fuse/daemon.h"

#include <inttypes.h>
#include <unistd.h>

static bool keeps_writes_back(const struct fw_store *store)
{
	return store->ops->flush_whole_sectors;
}

void block_close(struct daemon *daemon, struct handle *handle)
{
	/* A loop device writes on after the descriptor that set it up was closed. */
	handle->is_dirty |= handle->is_split;
	handle->is_split = false;
	if (block_flush(handle) < 0)
		note_refusal(daemon);

	fw_store_unref(handle->store);
}

static uint64_t clamp(const struct handle *handle, uint64_t offset, uint64_t len)
{
	return FW_MIN(len, handle->store->size - FW_MIN(offset, handle->store->size));
}

int block_read(struct handle *handle, uint64_t offset, void *data, size_t len)
{
	len = clamp(handle, offset, len);

	int rc = len ? fw_store_read(handle->store, offset, data, len) : 0;

	return rc < 0 ? rc : (int)len;
}

static int make_durable(struct handle *handle)
{
	return handle->is_split ? fw_store_flush_whole_sectors(handle->store)
				: fw_store_flush(handle->store);
}

static int finish_change(struct daemon *daemon, struct handle *handle, int rc, bool sync)
{
	handle->is_dirty = true;
	if (keeps_writes_back(handle->store))
		schedule_commit(daemon);
	if (!rc && (sync || daemon->image->options->sync))
		rc = make_durable(handle);
	if (rc < 0 || daemon->image->tree.follows_blocks)
		fw_tree_invalidate(&daemon->image->tree);
	return rc;
}

static int refuse_beyond_end(const struct handle *handle)
{
	return fw_fail(ENOSPC, "the write passes the end of the disk, which has %" PRIu64 " bytes",
		       handle->store->size);
}

int block_write(struct daemon *daemon, struct handle *handle, uint64_t offset, struct fw_span data,
		int flags)
{
	size_t len = clamp(handle, offset, data.len);

	if (!len && data.len)
		return refuse_beyond_end(handle);
	/* The kernel cuts a write when it has gathered as many pages as a request holds. */
	handle->is_split = len + (size_t)getpagesize() > daemon->max_write;

	int rc =
		finish_change(daemon, handle, fw_store_write(handle->store, offset, data.data, len),
			      flags & O_DSYNC);

	return rc < 0 ? rc : (int)len;
}

int block_allocate(struct daemon *daemon, struct handle *handle, int mode, uint64_t offset,
		   uint64_t len)
{
	int action = mode & ~FALLOC_FL_KEEP_SIZE;

	if (action && action != FALLOC_FL_PUNCH_HOLE && action != FALLOC_FL_ZERO_RANGE)
		return fw_fail(
			EOPNOTSUPP,
			"a block file can have holes punched and ranges zeroed, but not moved");
	if (action == mode && clamp(handle, offset, len) != len)
		return refuse_beyond_end(handle);
	len = clamp(handle, offset, len);
	handle->is_split = false;
	return action && len ? finish_change(daemon, handle,
					     fw_store_zero(handle->store, offset, len), false)
			     : 0;
}

int block_seek(struct handle *handle, uint64_t *offset, bool to_hole)
{
	uint64_t size = handle->store->size;

	if (*offset >= size)
		return -ENXIO;
	while (*offset < size) {
		uint64_t len = size - *offset;
		int hole = fw_store_is_hole(handle->store, *offset, &len);

		if (hole < 0 || hole == to_hole)
			return FW_MIN(hole, 0);
		*offset += len;
	}
	return to_hole ? 0 : -ENXIO;
}

/* umount does not wait for the daemon, so close leaves nothing in its memory. */
int block_flush(struct handle *handle)
{
	int rc = handle->is_dirty && keeps_writes_back(handle->store) ? make_durable(handle) : 0;

	handle->is_dirty = false;
	return rc;
}

void blocks_commit(struct daemon *daemon)
{
	for (struct handle *handle = daemon->handles; handle; handle = handle->next)
		if (handle->store && handle->is_dirty && keeps_writes_back(handle->store) &&
		    fw_store_flush_whole_sectors(handle->store) < 0)
			note_refusal(daemon);
}
