/* Requests about names, attributes and directories. */
#include "fuse/daemon.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* Any number but 0 will do in a listing; lookups give the real ones. */
#define UNKNOWN_INODE 0xffffffff
#define CACHE_SECONDS 1.0

void note_change(struct daemon *daemon)
{
	clock_gettime(CLOCK_REALTIME, &daemon->changed);
}

int node_of(fuse_req_t request, fuse_ino_t number, struct fw_node **out)
{
	struct daemon *daemon = daemon_of(request);

	return inode_resolve(&daemon->image->tree, inode_from_number(&daemon->inodes, number), out);
}

/* cp looks for holes only in a file that seems to have some; tar takes one without blocks for
 * empty. */
static blkcnt_t blocks_of(const struct fw_node *node, uint64_t size)
{
	uint64_t blocks = (size + 511) / 512;

	return (blkcnt_t)(node->row->kind == FW_BLOCK && blocks > 2 ? blocks - 2 : blocks);
}

/* A directory that no edit can remove or rename. */
static bool is_permanent(const struct fw_node *node)
{
	return !node->parent || (node->row->kind == FW_DIR && !node->row->remove &&
				 !node->unlisted && is_permanent(node->parent));
}

/* The kernel wants a directory's mode for each path through it, and that never changes. */
static double attribute_timeout(const struct fw_node *node)
{
	return node->row->kind == FW_DIR ? CACHE_SECONDS : 0;
}

static int describe(const struct daemon *daemon, const struct fw_node *node, struct stat *status)
{
	uint64_t size = 0;
	int rc = fw_node_size(node, &size);

	*status = (struct stat){
		.st_mode = fw_node_mode(node),
		.st_nlink = 1,
		.st_uid = daemon->uid,
		.st_gid = daemon->gid,
		.st_size = (off_t)size,
		.st_blocks = blocks_of(node, size),
		.st_blksize = 4096,
		.st_atim = daemon->changed,
		.st_mtim = daemon->changed,
		.st_ctim = daemon->changed,
	};
	return rc;
}

int make_entry(struct daemon *daemon, fuse_ino_t parent, struct fw_node *node,
	       struct fuse_entry_param *entry)
{
	*entry = (struct fuse_entry_param){ .attr_timeout = attribute_timeout(node),
					    .entry_timeout =
						    is_permanent(node) ? CACHE_SECONDS : 0 };

	int rc = describe(daemon, node, &entry->attr);

	if (rc < 0)
		return rc;

	struct inode *inode =
		inode_get(&daemon->inodes, inode_from_number(&daemon->inodes, parent), node);

	if (!inode)
		return fw_no_memory();
	entry->ino = (uintptr_t)inode;
	entry->generation = entry->attr.st_ino = inode->serial;
	return 0;
}

static int child_of(fuse_req_t request, fuse_ino_t parent, const char *name, struct fw_node **out)
{
	int rc = node_of(request, parent, out);

	return rc < 0 ? rc : fw_node_lookup(*out, name, out);
}

static void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct fuse_entry_param entry;
	struct fw_node *node;
	int rc = child_of(request, parent, name, &node);

	if (!rc)
		rc = make_entry(daemon_of(request), parent, node, &entry);
	/* Programs look for names all the time; that is no refusal. */
	if (rc == -ENOENT || rc == -ESTALE)
		fuse_reply_err(request, -rc);
	else if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_entry(request, &entry);
}

static void do_forget(fuse_req_t request, fuse_ino_t number, uint64_t references)
{
	struct inodes *inodes = &daemon_of(request)->inodes;

	inode_put(inodes, inode_from_number(inodes, number), references);
	fuse_reply_none(request);
}

static void do_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct daemon *daemon = daemon_of(request);
	struct fw_node *node;
	struct stat status;
	int rc = node_of(request, number, &node);

	if (!rc)
		rc = describe(daemon, node, &status);
	if (rc < 0) {
		fuse_reply_err(request, -rc);
		return;
	}
	status.st_ino = inode_from_number(&daemon->inodes, number)->serial;
	fuse_reply_attr(request, &status, attribute_timeout(node));
}

static int change_attributes(struct daemon *daemon, struct fw_node *node, const struct stat *wanted,
			     int fields, struct handle *handle)
{
	if ((fields & FUSE_SET_ATTR_MODE && (wanted->st_mode ^ fw_node_mode(node)) & 07777) ||
	    (fields & FUSE_SET_ATTR_UID && wanted->st_uid != daemon->uid) ||
	    (fields & FUSE_SET_ATTR_GID && wanted->st_gid != daemon->gid))
		return fw_node_blame(
			fw_fail(EPERM, "modes are fixed, and owners come from -o uid= and gid="),
			node);
	if (!(fields & FUSE_SET_ATTR_SIZE))
		return 0;

	/* mkfs, dd and cp truncate their target. A block file keeps its size and contents. */
	int rc = fw_node_check_writable(node);

	return rc < 0 || !handle || handle->store
		       ? rc
		       : value_truncate(daemon, handle, (uint64_t)wanted->st_size);
}

static void do_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int fields,
		       struct fuse_file_info *info)
{
	struct fw_node *node;
	int rc = node_of(request, number, &node);

	if (!rc)
		rc = change_attributes(daemon_of(request), node, wanted, fields,
				       info ? handle_of(info)
					    : handle_being_opened(request, number));
	if (rc < 0)
		reply_status(request, rc);
	else
		do_getattr(request, number, info);
}

static void do_readlink(fuse_req_t request, fuse_ino_t number)
{
	struct fw_node *node;
	int rc = node_of(request, number, &node);

	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_readlink(request, node->target);
}

static void add_entry(fuse_req_t request, struct fw_buf *listing, const char *name, mode_t mode)
{
	struct stat status = { .st_ino = UNKNOWN_INODE, .st_mode = mode };
	size_t size = fuse_add_direntry(request, NULL, 0, name, NULL, 0);
	char *to = fw_buf_grow(listing, size);

	if (to)
		fuse_add_direntry(request, to, size, name, &status, (off_t)listing->len);
}

static int list(fuse_req_t request, fuse_ino_t number, struct fw_buf *listing)
{
	struct fw_node *dir;
	int rc = node_of(request, number, &dir);

	if (!rc)
		rc = fw_node_fill(dir);
	if (rc < 0)
		return rc;
	fw_buf_free(listing);
	add_entry(request, listing, ".", S_IFDIR);
	add_entry(request, listing, "..", S_IFDIR);
	fw_for_each_child(child, dir)
		add_entry(request, listing, child->name, fw_node_mode(child));
	return fw_buf_status(listing);
}

static void do_opendir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
	struct handle *handle = calloc(1, sizeof(*handle));

	info->fh = (uintptr_t)handle;
	if (!handle)
		reply_status(request, fw_no_memory());
	else if (fuse_reply_open(request, info))
		free(handle);
}

/* A listing is made whole at its start, so edits cannot shift it under the reader. */
static void do_readdir(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
		       struct fuse_file_info *info)
{
	struct fw_buf *listing = &handle_of(info)->shown;
	int rc = offset && listing->len ? 0 : list(request, number, listing);
	struct fw_span rest = fw_tail(fw_buf_span(listing), (uint64_t)offset);

	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_buf(request, (const char *)rest.data, FW_MIN(rest.len, size));
}

static void do_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
	struct fuse_entry_param entry;
	struct fw_node *node;
	int rc = node_of(request, parent, &node);

	if (!rc)
		rc = fw_node_mkdir(node, name);
	if (!rc)
		rc = child_of(request, parent, name, &node);
	if (!rc)
		rc = make_entry(daemon_of(request), parent, node, &entry);
	note_change(daemon_of(request));
	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_entry(request, &entry);
}

static void do_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct fw_node *node;
	int rc = child_of(request, parent, name, &node);

	note_change(daemon_of(request));
	reply_status(request, rc < 0 ? rc : fw_node_remove(node));
}

static void do_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
		      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
	struct fw_node *node;
	int rc = child_of(request, parent, name, &node);

	/* Not EXDEV, which would make mv copy and delete. */
	if (!rc && (parent != new_parent || flags & ~(unsigned)RENAME_NOREPLACE))
		rc = fw_node_blame(
			fw_fail(EPERM,
				"mv can only give a namespace a new name, in the same directory"),
			node);
	note_change(daemon_of(request));
	reply_status(request, rc < 0 ? rc : fw_node_rename(node, new_name));
}

static void refuse_special(fuse_req_t request)
{
	reply_status(request, fw_fail(EPERM, "links and special files cannot be made here"));
}

static void do_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		     dev_t device)
{
	refuse_special(request);
}

static void do_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
	refuse_special(request);
}

static void do_link(fuse_req_t request, fuse_ino_t number, fuse_ino_t parent, const char *name)
{
	refuse_special(request);
}

static void do_init(void *data, struct fuse_conn_info *connection)
{
	struct daemon *daemon = data;

	/* With atomic truncation the kernel would take a block file for empty after `>`. */
	connection->want &=
		~(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ);
	connection->max_write = FW_MIN(connection->max_write, MAX_TRANSFER);
	daemon->max_write = connection->max_write;
	connection->max_read = MAX_READ;
	if (connection->capable & FUSE_CAP_SPLICE_WRITE)
		splice_open(daemon);
	if (daemon->can_splice)
		connection->want |= FUSE_CAP_SPLICE_WRITE;
}

const struct fuse_lowlevel_ops operations = {
	.init = do_init,
	.lookup = do_lookup,
	.forget = do_forget,
	.getattr = do_getattr,
	.setattr = do_setattr,
	.readlink = do_readlink,
	.opendir = do_opendir,
	.readdir = do_readdir,
	.releasedir = do_release,
	.mkdir = do_mkdir,
	.unlink = do_remove,
	.rmdir = do_remove,
	.rename = do_rename,
	.mknod = do_mknod,
	.symlink = do_symlink,
	.link = do_link,
	.open = do_open,
	.create = do_create,
	.read = do_read,
	.write = do_write,
	.flush = do_flush,
	.fsync = do_fsync,
	.release = do_release,
	.fallocate = do_fallocate,
	.lseek = do_lseek,
};
