#include "fuse/files/scratch.h"

#include "fuse/handle.h"
#include "fuse/log.h"
#include "fuse/quirks.h"
#include "util/text.h"

#include <stdlib.h>
#include <unistd.h>

void scratch_free(struct daemon *daemon, struct scratch *scratch)
{
	struct scratch **link = &daemon->scratches;

	while (*link != scratch)
		link = &(*link)->next;
	*link = scratch->next;
	if (scratch->dir)
		inode_put(&daemon->inodes, scratch->dir);
	if (scratch->inode) {
		pending_drop(&scratch->inode->pending);
		scratch->inode->scratch = NULL;
		inode_put(&daemon->inodes, scratch->inode);
	}
	fw_buf_free(&scratch->path);
	free(scratch->name);
	free(scratch);
}

int scratch_new(struct daemon *daemon, struct inode *dir, const char *name, mode_t mode,
		struct scratch **out)
{
	struct fw_node *node;
	size_t count = 0;
	int rc = node_of(daemon, dir, &node);

	if (rc < 0)
		return rc;
	for (const struct scratch *other = daemon->scratches; other; other = other->next)
		if (++count == FW_MAX_SCRATCH_FILES)
			return fw_fail(ENOSPC,
				       "there are %d scratch files, which is the limit; rename or "
				       "remove one",
				       FW_MAX_SCRATCH_FILES);

	struct scratch *scratch = malloc(sizeof(*scratch));

	if (!scratch)
		return fw_no_memory();
	*scratch = (struct scratch){ daemon->scratches,
				     inode_new_unnamed(&daemon->inodes),
				     dir,
				     strdup(name),
				     .mode = mode & 0777,
				     node->withheld };
	daemon->scratches = scratch;
	dir->references++;
	fw_node_path(node, &scratch->path);
	fw_buf_printf(&scratch->path, "%s%s", node->parent ? "/" : "", name);
	if (!scratch->inode || !scratch->name || scratch->path.failed) {
		scratch_free(daemon, scratch);
		return fw_no_memory();
	}
	scratch->inode->scratch = scratch;
	pending_empty(&scratch->inode->pending);
	*out = scratch;
	return 0;
}

struct scratch *scratch_find(const struct daemon *daemon, const struct inode *dir, const char *name)
{
	struct scratch *scratch = daemon->scratches;

	while (scratch && (scratch->dir != dir || (name && strcmp(scratch->name, name) != 0)))
		scratch = scratch->next;
	return scratch;
}

static void free_if_unused(struct daemon *daemon, struct scratch *scratch,
			   const struct handle *closing)
{
	for_each_handle(handle, daemon)
		if (handle != closing && handle->inode == scratch->inode)
			return;
	if (!scratch->dir)
		scratch_free(daemon, scratch);
}

void scratch_unlink(struct daemon *daemon, struct scratch *scratch)
{
	inode_put(&daemon->inodes, scratch->dir);
	scratch->dir = NULL;
	free_if_unused(daemon, scratch, NULL);
}

/* A name such as serial.number only looks temporary. Returns whether the file was stored. */
static bool store_as_property(struct daemon *daemon, const struct scratch *scratch)
{
	const struct pending *pending = &scratch->inode->pending;
	struct fw_node *dir, *node;

	if (!scratch->dir || quirk_is_plainly_temporary(scratch->name) ||
	    (!pending->bytes.len && !scratch->is_synced))
		return false;
	if (node_of(daemon, scratch->dir, &dir) < 0 || !(dir->row->flags & FW_ANY_NAME) ||
	    fw_node_find(dir, scratch->name, &node) < 0 || node->row->kind != FW_FIELD ||
	    !node->absent)
		return false;

	struct inode *inode = inode_get(&daemon->inodes, scratch->dir, node);
	int rc = inode ? edit_write(daemon, inode, pending, FW_COPIED, NULL) : fw_no_memory();

	if (rc < 0)
		log_error();
	if (inode)
		inode_put(&daemon->inodes, inode);
	return !rc;
}

void scratches_free(struct daemon *daemon)
{
	while (daemon->scratches) {
		struct scratch *scratch = daemon->scratches;
		bool is_stored = store_as_property(daemon, scratch);

		fw_set_error("%s was a scratch file that nobody renamed into place; its %zu bytes "
			     "are %s",
			     fw_buf_text(&scratch->path), scratch->inode->pending.bytes.len,
			     is_stored ? "stored as a property of that name" : "dropped");
		log_error();
		scratch_free(daemon, scratch);
	}
}

static int check_room(const struct handle *handle, uint64_t size)
{
	uint64_t all = size;

	for (const struct scratch *other = handle->daemon->scratches; other; other = other->next)
		all += other->inode == handle->inode ? 0 : other->inode->pending.bytes.len;
	if (size <= FW_MAX_TABLE && all <= FW_MAX_ALL_SCRATCH)
		return 0;
	return fw_fail(ENOSPC, "%s: a scratch file holds at most %s bytes, and all together %s",
		       fw_buf_text(&handle->inode->scratch->path), FW_SIZE(FW_MAX_TABLE),
		       FW_SIZE(FW_MAX_ALL_SCRATCH));
}

static int scratch_read(struct handle *handle, uint64_t offset, struct fw_span *data)
{
	*data = fw_tail(fw_buf_span(&handle->pending->bytes), offset);
	return 0;
}

static int scratch_write(struct handle *handle, uint64_t offset, struct fw_span data,
			 struct writer writer)
{
	if (writer.flags & O_APPEND)
		offset = handle->pending->bytes.len;

	int rc = check_room(handle, offset + data.len);

	if (!rc)
		rc = pending_write(handle->pending, offset, data);
	return rc < 0 ? rc : (int)data.len;
}

/* The limits count lengths, so a file that was cut must not keep its memory. */
static void release_spare_memory(struct fw_buf *bytes)
{
	uint8_t *smaller = bytes->data ? realloc(bytes->data, bytes->len + 1) : NULL;

	if (smaller) {
		bytes->data = smaller;
		bytes->capacity = bytes->len + 1;
	}
}

static int scratch_truncate(struct handle *handle, uint64_t size, enum truncation why,
			    struct writer writer)
{
	int rc = check_room(handle, size);

	if (!rc)
		rc = pending_resize(handle->pending, size);
	release_spare_memory(&handle->pending->bytes);
	return rc;
}

static int scratch_sync(struct handle *handle)
{
	handle->inode->scratch->is_synced = true;
	return 0;
}

static void scratch_release(struct handle *handle)
{
	free_if_unused(handle->daemon, handle->inode->scratch, handle);
}

const struct handle_ops scratch_ops = {
	.read = scratch_read,
	.write = scratch_write,
	.truncate = scratch_truncate,
	.sync = scratch_sync,
	.release = scratch_release,
};
