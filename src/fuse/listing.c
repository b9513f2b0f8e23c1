/* Open directories. A listing is made whole at its start, so edits cannot shift it. */
#include "fuse/edits.h"
#include "fuse/operations.h"
#include "fuse/scratch.h"

#include <stdlib.h>

/* Any number but 0 will do in a listing; lookups give the real ones. */
#define UNKNOWN_INODE 0xffffffff

struct listing {
	struct listing *next;
	struct fw_buf entries;
};

static struct listing *listing_of(const struct fuse_file_info *info)
{
	return (struct listing *)(uintptr_t)info->fh; /* NOLINT(performance-no-int-to-ptr) */
}

static void add_entry(fuse_req_t request, struct fw_buf *listing, const char *name, mode_t mode)
{
	struct stat status = { .st_ino = UNKNOWN_INODE, .st_mode = mode };
	size_t size = fuse_add_direntry(request, NULL, 0, name, NULL, 0);
	char *to = fw_buf_grow(listing, size);

	if (to)
		fuse_add_direntry(request, to, size, name, &status, (off_t)listing->len);
}

static int list(fuse_req_t request, struct inode *inode, struct fw_buf *listing)
{
	struct daemon *daemon = daemon_of(request);
	struct fw_node *dir;
	int rc = node_of(daemon, inode, &dir);

	if (!rc)
		rc = fw_node_fill(dir);
	if (rc < 0)
		return rc;
	if (daemon->former.dir == inode->serial)
		forget_former_names(daemon);
	fw_buf_free(listing);
	add_entry(request, listing, ".", S_IFDIR);
	add_entry(request, listing, "..", S_IFDIR);
	fw_for_each_child(child, dir)
		add_entry(request, listing, child->name, fw_node_mode(child));
	for (const struct scratch *scratch = daemon->scratches; scratch; scratch = scratch->next)
		if (scratch->dir == inode)
			add_entry(request, listing, scratch->name, S_IFREG);
	return fw_buf_status(listing);
}

void close_listing(struct daemon *daemon, struct listing *listing)
{
	struct listing **link = &daemon->listings;

	while (*link != listing)
		link = &(*link)->next;
	*link = listing->next;
	fw_buf_free(&listing->entries);
	free(listing);
}

void do_opendir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	struct listing *listing = malloc(sizeof(*listing));

	if (!listing) {
		reply_status(request, fw_no_memory());
		return;
	}
	*listing = (struct listing){ daemon->listings };
	daemon->listings = listing;
	info->fh = (uintptr_t)listing;
	if (fuse_reply_open(request, info))
		close_listing(daemon, listing);
}

void do_readdir(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		struct fuse_file_info *info)
{
	struct fw_buf *listing = &listing_of(info)->entries;
	int rc = offset && listing->len ? 0 : list(request, inode_of(request, number), listing);
	struct fw_span rest = fw_tail(fw_buf_span(listing), (uint64_t)offset);

	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_buf(request, (const char *)rest.data, FW_MIN(rest.len, size));
}

void do_releasedir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	close_listing(daemon_of(request), listing_of(info));
	fuse_reply_err(request, 0);
}
