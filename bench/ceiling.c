/* The least that a FUSE server can do: ceiling FILE MOUNTPOINT serves FILE as MOUNTPOINT/disk. */
#define FUSE_USE_VERSION 35

#include <errno.h>
#include <fuse_lowlevel.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define DISK 2
#define MAX_TRANSFER ((size_t)1 << 20)

static int fd;
static char *transfer;

static struct stat status_of(fuse_ino_t inode)
{
	return (struct stat){ .st_ino = inode,
			      .st_nlink = 1,
			      .st_mode = inode == DISK ? S_IFREG | 0666 : S_IFDIR | 0755,
			      .st_size = lseek(fd, 0, SEEK_END) };
}

static void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	fuse_reply_entry(request, &(struct fuse_entry_param){ .ino = DISK,
							      .attr = status_of(DISK),
							      .attr_timeout = 60,
							      .entry_timeout = 60 });
}

static void do_getattr(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *info)
{
	struct stat status = status_of(inode);

	fuse_reply_attr(request, &status, 60);
}

static void do_open(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *info)
{
	info->direct_io = 1;
	fuse_reply_open(request, info);
}

static void do_read(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset,
		    struct fuse_file_info *info)
{
	ssize_t got = pread(fd, transfer, size < MAX_TRANSFER ? size : MAX_TRANSFER, offset);

	if (got < 0)
		fuse_reply_err(request, errno);
	else
		fuse_reply_buf(request, transfer, (size_t)got);
}

static void do_write(fuse_req_t request, fuse_ino_t inode, const char *data, size_t size,
		     off_t offset, struct fuse_file_info *info)
{
	ssize_t put = pwrite(fd, data, size, offset);

	if (put < 0)
		fuse_reply_err(request, errno);
	else
		fuse_reply_write(request, (size_t)put);
}

static void do_fsync(fuse_req_t request, fuse_ino_t inode, int data_only,
		     struct fuse_file_info *info)
{
	fuse_reply_err(request, fdatasync(fd) ? errno : 0);
}

int main(int argc, char **argv)
{
	static const struct fuse_lowlevel_ops operations = { .lookup = do_lookup,
							     .getattr = do_getattr,
							     .open = do_open,
							     .read = do_read,
							     .write = do_write,
							     .fsync = do_fsync };
	struct fuse_args args = FUSE_ARGS_INIT(1, argv);
	struct fuse_session *session =
		fuse_session_new(&args, &operations, sizeof(operations), NULL);

	fd = argc == 3 ? open(argv[1], O_RDWR) : -1;
	transfer = aligned_alloc(4096, MAX_TRANSFER);
	if (fd < 0 || !transfer || !session || fuse_session_mount(session, argv[2]) ||
	    fuse_daemonize(0)) {
		fputs("usage: ceiling FILE MOUNTPOINT\n", stderr);
		return EXIT_FAILURE;
	}
	return fuse_session_loop(session) ? EXIT_FAILURE : EXIT_SUCCESS;
}
