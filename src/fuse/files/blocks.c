#include "fuse/files/blocks.h"

#include "fuse/caches/pages.h"
#include "fuse/caches/stamps.h"
#include "fuse/caller.h"
#include "fuse/files/ranges.h"
#include "fuse/log.h"
#include "fuse/quirks.h"

#include <inttypes.h>
#include <unistd.h>

/* How often stat may ask a store about its holes. */
#define MAX_PROBES 256

static bool buffers_writes(const struct fw_store *store)
{
	return store->ops->flush_whole_sectors || store->server_caches;
}

static uint64_t clamp(const struct handle *handle, uint64_t offset, uint64_t len)
{
	return FW_MIN(len, handle->store->size - FW_MIN(offset, handle->store->size));
}

static int block_read(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	data->len = clamp(handle, offset, data->len);

	int rc = data->len
			 ? fw_store_read(handle->store, offset, handle->daemon->transfer, data->len)
			 : 0;

	handle->inode->has_failed_to_read |= rc < 0;
	return rc;
}

static int make_durable(struct handle *handle, bool only_whole_sectors)
{
	int rc = only_whole_sectors ? fw_store_flush_whole_sectors(handle->store)
				    : fw_store_flush(handle->store);

	/* A BTT leaves its map unflushed, and a container would lack it. */
	for (struct fw_source *it = handle->daemon->image->sources; !rc && it; it = it->next)
		rc = fw_store_drain_server(it->store);
	pages_invalidate_siblings(handle);
	return rc;
}

static bool is_synchronous(const struct handle *handle, int flags)
{
	return flags & O_DSYNC || handle->daemon->image->options->sync ||
	       handle->daemon->is_stopping;
}

static int finish_change(struct handle *handle, int rc, int flags)
{
	struct fw_tree *tree = &handle->daemon->image->tree;

	handle->is_dirty = true;
	if (buffers_writes(handle->store))
		schedule_tick(handle->daemon);
	if (!rc && is_synchronous(handle, flags))
		rc = make_durable(handle, handle->is_split);
	pages_invalidate_siblings(handle);
	if (rc < 0 || tree->follows_blocks)
		fw_tree_invalidate(tree);
	return rc;
}

static int refuse_beyond_end(const struct handle *handle)
{
	return fw_fail(ENOSPC, "the write passes the end of the disk, which has %" PRIu64 " bytes",
		       handle->store->size);
}

static int extend(struct handle *handle, uint64_t end)
{
	while (handle->end < end) {
		struct range gap =
			ranges_first_gap(&handle->written, (struct range){ handle->end, end });
		int rc = gap.start < gap.end
				 ? fw_store_zero(handle->store, gap.start, gap.end - gap.start)
				 : 0;

		pages_invalidate(handle, gap.start, gap.end);
		if (rc < 0)
			return rc;
		handle->end = gap.end;
	}
	return 0;
}

/* Keeps the handles that have truncated the file from zeroing these bytes when they extend it. */
static int protect(const struct handle *handle, struct range range, struct writer writer)
{
	int rc = 0;

	for_each_handle(other, handle->daemon)
		if (!rc && other->inode == handle->inode && other->end < range.end &&
		    (other != handle || writer.is_writeback))
			rc = ranges_add(&other->written, range);
	return rc;
}

/* The kernel cuts a write when it has gathered as many pages as a request holds. */
static bool may_be_split(const struct handle *handle, size_t len, struct writer writer)
{
	size_t page = (size_t)getpagesize(), pages = handle->daemon->max_write / page;

	if (len + page > pages * page)
		return true;
	/*
	 * Each iovec may straddle a page boundary, so it can use two of the request's pages.
	 * Counting them takes /proc, so that is done only for a write that commits at once.
	 */
	return len >= pages && buffers_writes(handle->store) &&
	       is_synchronous(handle, writer.flags) &&
	       2 * pieces_of_write(writer.thread) + len / page > pages;
}

static int block_write(struct handle *handle, uint64_t offset, struct fw_span data,
		       struct writer writer)
{
	size_t len = clamp(handle, offset, data.len);

	handle->has_overrun = writer.is_direct && handle->is_cached && !len;
	if (!len)
		return data.len ? refuse_beyond_end(handle) : 0;
	handle->is_split = may_be_split(handle, len, writer);

	data.len = len;
	if (!writer.is_writeback) {
		quirk_forget_position(handle->inode, writer.thread);
		handle->may_end_in_hole = false;
	}

	/* The kernel picks any handle to write a mapping back, so that one's end means nothing. */
	int rc =
		writer.is_writeback ? pages_refresh(handle, offset, &data) : extend(handle, offset);

	if (!rc)
		rc = protect(handle, (struct range){ offset, offset + len }, writer);
	if (!rc)
		rc = fw_store_write(handle->store, offset, data.data, len);
	if (writer.is_direct)
		pages_invalidate(handle, offset, offset + len);
	if (!rc && !writer.is_writeback)
		handle->end = FW_MAX(handle->end, offset + len);
	rc = finish_change(handle, rc, writer.flags);
	if (rc < 0 && writer.is_writeback)
		note_loss(handle->daemon);
	return rc < 0 ? rc : (int)len;
}

static int block_truncate(struct handle *handle, uint64_t size, enum truncation why,
			  struct writer writer)
{
	bool has_overrun = handle->has_overrun;

	handle->has_overrun = handle->may_end_in_hole = false;
	quirk_forget_position(handle->inode, writer.thread);
	if (size > handle->store->size)
		return fw_fail(ENOSPC,
			       "the disk has %" PRIu64 " bytes, and cannot grow to %" PRIu64,
			       handle->store->size, size);
	/* After a direct write past the end, the kernel itself truncates to the old size. */
	if (has_overrun && size == handle->store->size)
		return 0;
	handle->is_split = false;

	int rc = size > handle->end ? finish_change(handle, extend(handle, size), 0) : 0;

	if (rc < 0)
		return rc;
	handle->end = size;
	fw_buf_free(&handle->written);
	return 0;
}

static int block_allocate(struct handle *handle, int mode, uint64_t offset, uint64_t len)
{
	int action = mode & ~FALLOC_FL_KEEP_SIZE;
	bool grows = action == mode && offset + len > handle->end;

	if (action && action != FALLOC_FL_PUNCH_HOLE && action != FALLOC_FL_ZERO_RANGE)
		return fw_fail(
			EOPNOTSUPP,
			"a block file can have holes punched and ranges zeroed, but not moved");
	if (action == mode && clamp(handle, offset, len) != len)
		return refuse_beyond_end(handle);
	len = clamp(handle, offset, len);
	handle->is_split = false;
	if (!len || (!action && !grows))
		return 0;

	int rc = grows ? extend(handle, offset + len) : 0;

	if (!rc && action) {
		rc = fw_store_zero(handle->store, offset, len);
		pages_invalidate(handle, offset, offset + len);
	}
	return finish_change(handle, rc, 0);
}

static int block_seek(struct handle *handle, uint64_t *offset, bool to_hole)
{
	uint64_t size = handle->store->size;

	if (*offset >= size)
		return -ENXIO;

	/* What a mapping may have stored in a hole is data. */
	uint64_t mapped_to = FW_MIN(pages_mapped_to(handle), size);

	if (*offset < mapped_to && !to_hole)
		return 0;
	*offset = FW_MAX(*offset, mapped_to);
	while (*offset < size) {
		uint64_t len = size - *offset;
		int hole = fw_store_is_hole(handle->store, *offset, &len);

		if (hole < 0 || hole == to_hole)
			return FW_MIN(hole, 0);
		*offset += len;
	}
	return to_hole ? 0 : -ENXIO;
}

static int block_sync(struct handle *handle)
{
	return make_durable(handle, false);
}

/* An fsync may have come before, so the zeros are made durable. */
static int add_final_hole(struct handle *handle, pid_t closer)
{
	uint64_t end = quirk_end_of_copy(handle, closer);

	if (end <= handle->end || handle->end == handle->store->size)
		return 0;
	handle->is_split = false;
	return end > handle->store->size ? refuse_beyond_end(handle)
					 : finish_change(handle, extend(handle, end), O_DSYNC);
}

/* umount does not wait for the daemon, so close leaves nothing in its memory. */
static int block_flush(struct handle *handle, struct writer closer)
{
	int rc = add_final_hole(handle, closer.thread);

	if (handle->is_dirty && buffers_writes(handle->store)) {
		int flushed = make_durable(handle, handle->is_split);

		rc = flushed < 0 ? flushed : rc;
	}
	handle->is_dirty = handle->is_split;
	/* A shell does not look at what close returns. */
	if (rc < 0)
		note_loss(handle->daemon);
	return rc;
}

static void block_release(struct handle *handle)
{
	struct fw_node *node;

	/* A loop device writes on after the descriptor that set it up was closed. */
	handle->is_split = false;
	block_flush(handle, (struct writer){ 0 });
	/* Take the time of the last write now: the next edit may replace the store. */
	if (handle->may_write && !node_of(handle->daemon, handle->inode, &node))
		stamp_of(handle->daemon, node);
	fw_buf_free(&handle->written);
	fw_store_unref(handle->store);
}

const struct handle_ops block_ops = {
	.read = block_read,
	.write = block_write,
	.truncate = block_truncate,
	.flush = block_flush,
	.sync = block_sync,
	.allocate = block_allocate,
	.seek = block_seek,
	.release = block_release,
};

static bool has_waiting_writes(const struct handle *handle)
{
	return handle->store && handle->is_dirty && buffers_writes(handle->store);
}

/*
 * Flush each store once per tick. A second flush would treat a half sector that has just arrived as
 * abandoned.
 */
static bool is_first_of_its_store(const struct handle *handle)
{
	const struct handle *first = handle->daemon->handles;

	while (first->store != handle->store || !has_waiting_writes(first))
		first = first->next;
	return first == handle;
}

void blocks_commit(struct daemon *daemon)
{
	for_each_handle(handle, daemon) {
		if (!has_waiting_writes(handle) || !is_first_of_its_store(handle))
			continue;

		int rc = fw_store_flush_idle(handle->store);

		pages_invalidate_siblings(handle);
		if (rc < 0)
			note_loss(daemon);
		if (rc > 0)
			schedule_tick(daemon);
	}
}

static uint64_t count_allocated(struct fw_store *store)
{
	uint64_t offset = 0, allocated = 0, len;

	for (int probes = 0; offset < store->size && probes < MAX_PROBES; probes++, offset += len) {
		len = store->size - offset;
		allocated += fw_store_is_hole(store, offset, &len) > 0 ? 0 : len;
	}
	/* Past so many extents, sample the store at even steps. */
	for (uint64_t step = (store->size - offset) / MAX_PROBES + 1; offset < store->size;
	     offset += step) {
		len = 1;
		allocated += fw_store_is_hole(store, offset, &len) > 0
				     ? 0
				     : FW_MIN(step, store->size - offset);
	}
	return allocated;
}

uint64_t block_allocated(struct inode *inode, struct fw_store *store, struct timespec edited)
{
	if (!fw_is_later(inode->allocated_at, store->changed) ||
	    !fw_is_later(inode->allocated_at, edited)) {
		inode->allocated_at = fw_now();
		inode->allocated = count_allocated(store);
	}
	return inode->allocated;
}
