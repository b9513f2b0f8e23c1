#include "fuse/requests/operations.h"
#include "fuse/remount.h"
#include "fuse/requests/attributes.h"
#include "fuse/requests/io.h"
#include "fuse/requests/listing.h"
#include "fuse/requests/names.h"
#include "fuse/requests/open.h"
#include "fuse/requests/splice.h"

static void do_init(void *data, struct fuse_conn_info *connection)
{
	struct daemon *daemon = data;

	/* With atomic truncation, `>` would make a block file empty for all who use it. */
	connection->want &=
		~(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ);
	/*
	 * Our reply to an asynchronous direct read locks the reader's pages. If they are those of a
	 * mapped block file, their lock may wait for our next reply.
	 */
	connection->want &= ~FUSE_CAP_ASYNC_DIO;
	connection->max_write = FW_MIN(connection->max_write, MAX_TRANSFER);
	daemon->max_write = connection->max_write;
	connection->max_read = MAX_READ;
	if (connection->capable & FUSE_CAP_SPLICE_WRITE)
		splice_open(daemon);
	if (daemon->can_splice)
		connection->want |= FUSE_CAP_SPLICE_WRITE;
}

/* An unmount can overtake the release of a directory. */
static void do_destroy(void *data)
{
	struct daemon *daemon = data;

	while (daemon->listings)
		close_listing(daemon, daemon->listings);
}

static void do_forget(fuse_req_t request, fuse_ino_t number, uint64_t references)
{
	inode_forget(&daemon_of(request)->inodes, number, references);
	fuse_reply_none(request);
}

static void do_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		     dev_t device)
{
	refuse_special(request);
}

static void do_link(fuse_req_t request, fuse_ino_t number, fuse_ino_t parent, const char *name)
{
	refuse_special(request);
}

const struct fuse_lowlevel_ops operations = {
	.init = do_init,
	.destroy = do_destroy,
	.lookup = do_lookup,
	.forget = do_forget,
	.getattr = do_getattr,
	.setattr = do_setattr,
	.statfs = do_statfs,
	.readlink = do_readlink,
	.opendir = do_opendir,
	.readdir = do_readdir,
	.readdirplus = do_readdirplus,
	.releasedir = do_releasedir,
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
	.ioctl = do_ioctl,
};
