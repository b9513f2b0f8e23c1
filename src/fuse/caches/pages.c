#include "fuse/caches/pages.h"

#include "fuse/caches/dropper.h"
#include "fuse/caller.h"
#include "fuse/quirks.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/*
 * A drop can be blocked by a page that the waiting request has locked, and then ends only after the
 * reply. A request that may have locked pages therefore waits only briefly.
 */
#define TIMEOUT_MS 1000
#define LOCKED_TIMEOUT_MS 20
/* How many requests may be served one inside another. */
#define MAX_DEPTH 32

static bool is_cached_elsewhere(const struct handle *handle)
{
	for_each_handle(other, handle->daemon)
		if (other->inode == handle->inode && other->is_cached)
			return true;
	return false;
}

bool pages_may_cache(const struct handle *handle, const struct fw_node *node, int flags)
{
	struct fw_store *store = handle->store;

	if (!(node->row->flags & FW_CACHEABLE))
		return false;
	/* A page is read whole or not at all, so the cache would hide a bad sector's neighbours. */
	if (store->atomic_unit % (unsigned)getpagesize() &&
	    (handle->inode->has_failed_to_read || store->ops->has_bad_sector(store)))
		return false;
	/* The cache splits a write at pages, and nothing tells whether its rest will come. */
	if (handle->may_write && handle->daemon->image->options->sync && store->atomic_unit &&
	    (unsigned)getpagesize() % store->atomic_unit)
		return false;
	/* An opener that never maps the file would only pay for another copy. */
	if ((flags & O_ACCMODE) == O_WRONLY || quirk_is_for_loop_device(handle->opener))
		return is_cached_elsewhere(handle);
	return true;
}

void pages_note(const struct handle *handle, uint64_t end)
{
	if (handle->is_cached)
		handle->inode->cached_to = FW_MAX(handle->inode->cached_to, end);
}

static void drop(struct daemon *daemon, struct inode *inode, struct drop drop)
{
	drop.inode = (uintptr_t)inode;

	uint64_t number = dropper_add(daemon, drop);

	if (number) {
		inode->last_drop = number;
		inode->cached_to = drop.len ? inode->cached_to : 0;
	}
}

/* Where the cached pages end. That is unknown during a drop, which resets cached_to early. */
static uint64_t cached_to(const struct handle *handle)
{
	struct dropper *dropper = handle->daemon->dropper;
	uint64_t page = (uint64_t)getpagesize();

	if (dropper && handle->inode->last_drop > dropper_done(dropper))
		return UINT64_MAX;
	return (handle->inode->cached_to + page - 1) / page * page;
}

uint64_t pages_mapped_to(const struct handle *handle)
{
	for_each_handle(other, handle->daemon)
		if (other->inode == handle->inode && other->may_be_mapped)
			return cached_to(handle);
	return 0;
}

static void drop_range(const struct handle *handle, uint64_t offset, uint64_t end,
		       bool is_overwritten)
{
	if (offset < end && offset < cached_to(handle) && is_cached_elsewhere(handle))
		drop(handle->daemon, handle->inode,
		     (struct drop){ .offset = offset,
				    .len = end - offset,
				    .is_overwritten = is_overwritten });
}

/* The block files of one directory show the same bytes. */
static bool is_cached_sibling(const struct handle *other, const struct handle *handle)
{
	return other->is_cached && other->inode->cached_to &&
	       other->inode->parent == handle->inode->parent && other->inode != handle->inode;
}

void pages_write_back(const struct handle *handle, uint64_t offset, uint64_t end)
{
	bool has_dropped = false;

	if (!handle->store)
		return;
	for_each_handle(other, handle->daemon) {
		if (other->may_be_mapped && is_cached_sibling(other, handle)) {
			drop(handle->daemon, other->inode, (struct drop){ 0 });
			has_dropped = true;
		}
	}
	if (offset < end && offset < pages_mapped_to(handle)) {
		drop_range(handle, offset, end, false);
		has_dropped = true;
	}
	if (has_dropped)
		pages_await(handle->daemon, NULL);
}

/*
 * A page that is dropped while a direct read fills it loses those bytes, so a cache that is in use
 * is kept.
 */
bool pages_open(const struct handle *handle)
{
	bool is_in_use = false, follows_own_mapping = false;
	size_t users = 0;

	for_each_handle(other, handle->daemon) {
		if (other == handle || other->inode != handle->inode || !other->is_cached)
			continue;
		users++;
		is_in_use |= !other->may_get_o_trunc && other->open_number;
		/* A program that turns from a mapping to write() has the mapping stored first. */
		follows_own_mapping |= other->may_be_mapped && handle->may_write &&
				       !handle->may_be_mapped &&
				       is_same_process(other->opener, handle->opener);
	}
	if (!users && handle->is_cached)
		handle->inode->cached_to = 0;
	pages_write_back(handle, 0, 0);
	return is_in_use && !(follows_own_mapping && users == 1);
}

void pages_invalidate(const struct handle *handle, uint64_t offset, uint64_t end)
{
	drop_range(handle, offset, end, true);
}

void pages_invalidate_siblings(const struct handle *handle)
{
	for_each_handle(other, handle->daemon)
		if (is_cached_sibling(other, handle))
			drop(handle->daemon, other->inode, (struct drop){ 0 });
}

int pages_refresh(const struct handle *handle, uint64_t offset, struct fw_span *data)
{
	struct daemon *daemon = handle->daemon;
	const struct drop *drops;
	size_t count = daemon->dropper ? dropper_waiting(daemon->dropper, &drops) : 0;
	int rc = 0;

	for (size_t i = 0; !rc && i < count; i++) {
		uint64_t start = FW_MAX(offset, drops[i].offset),
			 end = FW_MIN(offset + data->len, drops[i].offset + drops[i].len);

		if (drops[i].inode != (uintptr_t)handle->inode || !drops[i].is_overwritten ||
		    start >= end)
			continue;
		data->data = memmove(daemon->transfer, data->data, data->len);
		rc = fw_store_read(handle->store, start, daemon->transfer + (start - offset),
				   end - start);
	}
	return rc;
}

/* Serves a request, if one comes before `fd` is readable. False once the session has ended. */
static bool serve_meanwhile(struct daemon *daemon, int fd, int milliseconds)
{
	struct pollfd events[] = { { fd, POLLIN }, { fuse_session_fd(daemon->session), POLLIN } };
	struct fuse_buf request = { 0 };

	if (fuse_session_exited(daemon->session))
		return false;
	if (poll(events, daemon->depth < MAX_DEPTH ? 2 : 1, milliseconds) > 0 &&
	    !events[0].revents && fuse_session_receive_buf(daemon->session, &request) > 0) {
		daemon->depth++;
		fuse_session_process_buf(daemon->session, &request);
		daemon->depth--;
	}
	free(request.mem);
	return true;
}

/* False if the time ran out. Writing a large mapping back takes long, but shows progress. */
static bool await(struct daemon *daemon, int64_t timeout)
{
	uint64_t wanted = dropper_added(daemon->dropper), written = daemon->pages_written;
	int64_t since = fw_monotonic_us(), waited = 0;

	while (dropper_done(daemon->dropper) < wanted) {
		if (waited >= timeout ||
		    !serve_meanwhile(daemon, dropper_descriptor(daemon->dropper),
				     (int)(timeout - waited)))
			return false;
		if (written != daemon->pages_written)
			since = fw_monotonic_us();
		written = daemon->pages_written;
		waited = (fw_monotonic_us() - since) / 1000;
	}
	return true;
}

bool pages_await(struct daemon *daemon, const struct handle *locker)
{
	char sentence[FW_ERROR_MAX];

	if (!daemon->dropper || dropper_done(daemon->dropper) == dropper_added(daemon->dropper))
		return false;

	bool may_block = locker && locker->is_cached &&
			 locker->inode->last_drop > dropper_done(daemon->dropper);

	/* The request that waits further out may be waiting for this one's pages. */
	if (may_block && daemon->depth)
		return false;
	snprintf(sentence, sizeof(sentence), "%s", fw_error());
	await(daemon, may_block ? LOCKED_TIMEOUT_MS : TIMEOUT_MS);
	fw_set_error("%s", sentence);
	return true;
}

void pages_stop(struct daemon *daemon)
{
	if (!daemon->dropper)
		return;
	while (!await(daemon, TIMEOUT_MS) && !fuse_session_exited(daemon->session))
		continue;
	dropper_free(daemon->dropper);
	daemon->dropper = NULL;
}
