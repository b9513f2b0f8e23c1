#include "fuse/pages.h"

#include "fuse/caller.h"
#include "fuse/dropper.h"

#include <stdio.h>
#include <unistd.h>

/* A drop can wait for a page that the waiting request has locked. It then ends just after that. */
#define PATIENCE_MS 1000
#define HOLDERS_PATIENCE_MS 20
#define COLLECTING_US 5000000

static bool is_cached_elsewhere(const struct handle *handle)
{
	for_each_handle(other, handle->daemon)
		if (other->inode == handle->inode && other->is_cached)
			return true;
	return false;
}

bool pages_suit(const struct handle *handle, const struct fw_node *node, int flags)
{
	struct fw_store *store = handle->store;

	if (!(node->row->flags & FW_CACHEABLE) || flags & O_DIRECT)
		return false;
	/* A page is read whole or not at all, so the cache would hide a bad sector's neighbours. */
	if (store->atomic_unit % (unsigned)getpagesize() &&
	    (handle->inode->has_failed_to_read || store->ops->has_bad_sector(store)))
		return false;
	/* Through the cache a write is split at pages, and nothing tells whether its rest will
	 * come. */
	if (handle->may_write && handle->daemon->image->options->sync && store->atomic_unit &&
	    (unsigned)getpagesize() % store->atomic_unit)
		return false;
	/* These cannot or will not map it, and would only pay for another copy. */
	if ((flags & O_ACCMODE) == O_WRONLY || is_program(handle->opener, "losetup") ||
	    is_program(handle->opener, "mount"))
		return is_cached_elsewhere(handle);
	return true;
}

void pages_note(const struct handle *handle, uint64_t end)
{
	if (handle->is_cached)
		handle->inode->cached_to = FW_MAX(handle->inode->cached_to, end);
}

static void drop(struct daemon *daemon, struct inode *inode, uint64_t offset, uint64_t len)
{
	uint64_t number = dropper_add(daemon, inode, offset, len);

	if (number) {
		inode->last_drop = number;
		inode->cached_to = len ? inode->cached_to : 0;
		return;
	}
	fw_set_error("a block file's cached pages could not be dropped, so its readers must open "
		     "it again");
	note_loss(daemon);
}

/* The block files of one directory show the same bytes. */
static bool has_pages_beside(const struct handle *other, const struct handle *handle, bool with_own)
{
	return other->is_cached && other->inode->cached_to &&
	       other->inode->parent == handle->inode->parent &&
	       (with_own || other->inode != handle->inode);
}

/* False if there was nothing to wait for. */
static bool collect(const struct handle *handle)
{
	bool has_dropped = false;

	for_each_handle(other, handle->daemon) {
		if (other->may_write && has_pages_beside(other, handle, true)) {
			drop(handle->daemon, other->inode, 0, 0);
			has_dropped = true;
		}
	}
	return pages_await(handle->daemon, NULL) || has_dropped;
}

void pages_collect(const struct handle *handle)
{
	if (handle->store)
		collect(handle);
}

/* While we wait, the owner of a mapping can touch it again. */
int pages_clear_way(const struct handle *handle)
{
	int64_t since = fw_monotonic_us();

	while (handle->store && !handle->is_cached && collect(handle))
		if (fw_monotonic_us() - since > COLLECTING_US)
			return fw_fail(EBUSY, "another program keeps a mapping of these bytes "
					      "busy, and would overwrite them");
	return 0;
}

static void outdate(const struct handle *handle, bool with_own)
{
	for_each_handle(other, handle->daemon)
		if (has_pages_beside(other, handle, with_own))
			drop(handle->daemon, other->inode, 0, 0);
}

void pages_outdate(const struct handle *handle)
{
	outdate(handle, !handle->is_cached);
}

void pages_outdate_beside(const struct handle *handle)
{
	outdate(handle, false);
}

void pages_outdate_range(const struct handle *handle, uint64_t offset, uint64_t end)
{
	end = FW_MIN(end, handle->inode->cached_to);
	if (handle->is_cached && offset < end)
		drop(handle->daemon, handle->inode, offset, end - offset);
}

/* False if the time ran out. Writing a large mapping back takes long, but shows progress. */
static bool await(struct daemon *daemon, int64_t patience)
{
	uint64_t wanted = dropper_added(daemon->dropper), written = daemon->pages_written;
	int64_t since = fw_monotonic_us(), waited = 0;

	while (dropper_done(daemon->dropper) < wanted) {
		if (waited >= patience ||
		    !serve_meanwhile(daemon, dropper_descriptor(daemon->dropper),
				     (int)(patience - waited)))
			return false;
		if (written != daemon->pages_written)
			since = fw_monotonic_us();
		written = daemon->pages_written;
		waited = (fw_monotonic_us() - since) / 1000;
	}
	return true;
}

bool pages_await(struct daemon *daemon, const struct handle *holder)
{
	char sentence[FW_ERROR_MAX];

	if (!daemon->dropper || dropper_done(daemon->dropper) == dropper_added(daemon->dropper))
		return false;

	bool may_block = holder && holder->is_cached &&
			 holder->inode->last_drop > dropper_done(daemon->dropper);

	/* The request that waits further out may be waiting for this one's pages. */
	if (may_block && daemon->depth)
		return false;
	snprintf(sentence, sizeof(sentence), "%s", fw_error());
	await(daemon, may_block ? HOLDERS_PATIENCE_MS : PATIENCE_MS);
	fw_set_error("%s", sentence);
	return true;
}

void pages_stop(struct daemon *daemon)
{
	if (!daemon->dropper)
		return;
	while (!await(daemon, PATIENCE_MS) && !fuse_session_exited(daemon->session))
		continue;
	dropper_free(daemon->dropper);
	daemon->dropper = NULL;
}
