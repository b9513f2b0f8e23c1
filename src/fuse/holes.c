#include "fuse/holes.h"

#include "fuse/caller.h"
#include "fuse/log.h"

#include <inttypes.h>

struct position {
	pid_t thread;
	int fd;
	uint64_t offset;
};

static bool is_truncated(const struct handle *handle)
{
	return handle->store && handle->end < handle->store->size;
}

static struct file_id id_of(const struct daemon *daemon, const struct inode *inode)
{
	return (struct file_id){ daemon->device, inode->serial };
}

static struct position *find_position(const struct inode *inode, pid_t thread)
{
	struct position *all = (struct position *)inode->positions.data;

	for (size_t i = 0; i < inode->positions.len / sizeof(*all); i++)
		if (all[i].thread == thread)
			return &all[i];
	return NULL;
}

void holes_forget(struct inode *inode, pid_t thread)
{
	struct position *found = find_position(inode, thread);

	if (found) {
		size_t len = inode->positions.len - sizeof(*found);

		memmove(found, inode->positions.data + len, sizeof(*found));
		fw_buf_truncate(&inode->positions, len);
	}
}

void holes_note_stat(struct daemon *daemon, struct inode *inode, pid_t thread)
{
	struct position position = { thread };
	bool may_matter = false;

	for_each_handle(handle, daemon)
		may_matter |= handle->inode == inode && is_truncated(handle);
	if (!may_matter) {
		fw_buf_free(&inode->positions);
		return;
	}

	int found = daemon->device ? find_fstat(thread, id_of(daemon, inode), &position.fd,
						&position.offset)
				   : -1;

	holes_forget(inode, thread);
	if (found > 0 && position.offset)
		fw_buf_add(&inode->positions, fw_span(&position, sizeof(position)));
	for_each_handle(handle, daemon)
		if (handle->inode == inode && (found < 0 || inode->positions.failed))
			handle->may_end_in_hole = true;
}

uint64_t holes_end_at_close(struct handle *handle, pid_t thread)
{
	const struct position *position = find_position(handle->inode, thread);

	if (position &&
	    !has_descriptor(thread, position->fd, id_of(handle->daemon, handle->inode))) {
		uint64_t end = position->offset;

		holes_forget(handle->inode, thread);
		/* Seeking to the end is how programs measure a disk. */
		return handle->knows_size && end == handle->store->size ? 0 : end;
	}
	if (handle->may_end_in_hole && is_truncated(handle)) {
		fw_set_error("%s: /proc does not show where its writer stopped; if that was dd "
			     "conv=sparse and the input ends in zeros, the old bytes from offset "
			     "%" PRIu64 " on are "
			     "still there, so copy again without conv=sparse",
			     handle->inode->key, handle->end);
		log_error();
	}
	handle->may_end_in_hole = false;
	return 0;
}
