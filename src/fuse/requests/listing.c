#include "fuse/requests/listing.h"

#include "fuse/caches/leases.h"
#include "fuse/edits.h"
#include "fuse/files/scratch.h"
#include "fuse/log.h"
#include "fuse/requests/attributes.h"

#include <stdlib.h>

/* Any number but 0 will do in a listing; lookups give the real ones. */
#define UNKNOWN_INODE 0xffffffff
#define MODE_SIZE 2

struct listing {
	struct listing *next;
	struct fw_buf entries;
};

static struct listing *listing_of(const struct fuse_file_info *info)
{
	return (struct listing *)(uintptr_t)info->fh; /* NOLINT(performance-no-int-to-ptr) */
}

/* Each record is a mode and a name with its NUL. A readdir offset is a record's offset. */
static void add_entry(struct fw_buf *listing, const char *name, mode_t mode)
{
	fw_buf_add_le(listing, MODE_SIZE, mode);
	fw_buf_add(listing, fw_span(name, strlen(name) + 1));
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
	add_entry(listing, ".", S_IFDIR);
	add_entry(listing, "..", S_IFDIR);
	fw_for_each_child(child, dir)
		add_entry(listing, child->name, fw_node_mode(child));
	for (const struct scratch *scratch = daemon->scratches; scratch; scratch = scratch->next)
		if (scratch->dir == inode)
			add_entry(listing, scratch->name, S_IFREG);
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

/* Attributes that could not be cached would be asked for again, so they are left out. */
static void look_up(struct daemon *daemon, struct inode *dir, const char *name,
		    struct fuse_entry_param *entry)
{
	struct fuse_entry_param found;
	struct fw_node *node;

	if (!node_of(daemon, dir, &node) && !fw_node_fill(node) &&
	    (node = fw_listed_child(node, name)) && lease_for(daemon, node) > 0 &&
	    !make_entry(daemon, dir, node, &found))
		*entry = found;
}

static void reply_entries(fuse_req_t request, struct inode *dir, struct fw_span listing, size_t at,
			  size_t room, bool is_plus)
{
	struct daemon *daemon = daemon_of(request);
	char *reply = (char *)daemon->transfer;
	size_t used = 0;

	while (at + MODE_SIZE < listing.len) {
		const char *name = (const char *)listing.data + at + MODE_SIZE;
		struct fuse_entry_param entry = { .attr = { .st_ino = UNKNOWN_INODE,
							    .st_mode = (mode_t)fw_le(listing, at,
										     MODE_SIZE) } };
		size_t size = is_plus ? fuse_add_direntry_plus(request, NULL, 0, name, NULL, 0)
				      : fuse_add_direntry(request, NULL, 0, name, NULL, 0);

		if (size > room - used)
			break;
		at += MODE_SIZE + strlen(name) + 1;
		if (is_plus)
			look_up(daemon, dir, name, &entry);
		used += is_plus ? fuse_add_direntry_plus(request, reply + used, size, name, &entry,
							 (off_t)at)
				: fuse_add_direntry(request, reply + used, size, name, &entry.attr,
						    (off_t)at);
	}
	fuse_reply_buf(request, reply, used);
}

static void read_listing(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
			 struct fuse_file_info *info, bool is_plus)
{
	struct fw_buf *listing = &listing_of(info)->entries;
	struct inode *dir = inode_of(request, number);
	int rc = offset && listing->len ? 0 : list(request, dir, listing);

	leases_note_listing(daemon_of(request));
	if (rc < 0)
		reply_status(request, rc);
	else
		reply_entries(request, dir, fw_buf_span(listing),
			      FW_MIN((uint64_t)offset, listing->len), FW_MIN(size, MAX_TRANSFER),
			      is_plus);
}

void do_readdir(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		struct fuse_file_info *info)
{
	read_listing(request, number, size, offset, info, false);
}

void do_readdirplus(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		    struct fuse_file_info *info)
{
	read_listing(request, number, size, offset, info, true);
}

void do_releasedir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	close_listing(daemon_of(request), listing_of(info));
	fuse_reply_err(request, 0);
}
