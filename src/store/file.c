#include "store/file.h"

#include "util/text.h"

#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* Long enough for a daemon that was just unmounted to finish. */
#define LOCK_WAIT_MS 2000
#define LOCK_RETRY_MS 10
/* The page cache takes its unit from the size of a write, and a later small one costs the whole
 * unit. */
#define LONGEST_WRITE (64 * FW_KIB)

struct file {
	struct fw_store store;
	int fd;
};

static int fd_of(const struct fw_store *store)
{
	return ((const struct file *)store)->fd;
}

static int cut_short(void)
{
	return fw_fail(EIO, "the source was truncated while it was open");
}

static int file_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	for (size_t done = 0; done < len;) {
		ssize_t got = pread(fd_of(store), (char *)data + done, len - done,
				    (off_t)(offset + done));

		if (got > 0)
			done += (size_t)got;
		else if (!got)
			return cut_short();
		else if (errno != EINTR)
			return fw_fail_errno("cannot read at %#" PRIx64, offset + done);
	}
	return 0;
}

/* Writing to a truncated file would grow it again, and hide the loss behind zeros. */
static int check_length(struct fw_store *store)
{
	off_t end = lseek(fd_of(store), 0, SEEK_END);

	if (end >= 0 && (uint64_t)end >= store->size)
		return 0;
	store->frozen = "the source was truncated while it was open";
	store->has_failed = true;
	return cut_short();
}

static int file_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	int rc = check_length(store);

	for (size_t done = 0; !rc && done < len;) {
		ssize_t put = pwrite(fd_of(store), (const char *)data + done,
				     FW_MIN(len - done, LONGEST_WRITE), (off_t)(offset + done));

		if (put > 0)
			done += (size_t)put;
		else if (!put)
			rc = fw_fail(ENOSPC, "the medium takes no more at %#" PRIx64,
				     offset + done);
		else if (errno != EINTR)
			rc = fw_fail_errno("cannot write at %#" PRIx64, offset + done);
	}
	return rc;
}

static int file_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	if (!fallocate(fd_of(store), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
		       (off_t)len))
		return 0;
	return fw_store_write_zeros(store, offset, len);
}

static int file_flush(struct fw_store *store)
{
	return fdatasync(fd_of(store)) ? fw_fail_errno("cannot flush") : check_length(store);
}

static void file_start_flush(struct fw_store *store)
{
	sync_file_range(fd_of(store), 0, 0, SYNC_FILE_RANGE_WRITE);
}

static int file_resize(struct fw_store *store, uint64_t size)
{
	if (size > INT64_MAX)
		return fw_fail(EFBIG, "no file can hold %" PRIu64 " bytes", size);
	return ftruncate(fd_of(store), (off_t)size) ? fw_fail_errno("cannot resize the file") : 0;
}

static int file_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	off_t data = lseek(fd_of(store), (off_t)offset, SEEK_DATA);

	if (data < 0)
		return errno == ENXIO && !check_length(store);

	bool hole = (uint64_t)data > offset;
	off_t end = hole ? data : lseek(fd_of(store), data, SEEK_HOLE);

	if (end > (off_t)offset)
		*len = FW_MIN(*len, (uint64_t)end - offset);
	return hole;
}

static bool file_find(struct fw_store *store, uint64_t offset, uint64_t len,
		      struct fw_file_range *out)
{
	*out = (struct fw_file_range){ fd_of(store), offset, len };
	return true;
}

static void file_close(struct fw_store *store)
{
	close(fd_of(store));
	free(store);
}

#define SHARED_OPS                                                                                 \
	.read = file_read, .write = file_write, .zero = file_zero, .flush = file_flush,            \
	.start_flush = file_start_flush, .find_in_file = file_find, .close = file_close,           \
	.is_medium = true

static const struct fw_store_ops device_ops = { SHARED_OPS };
static const struct fw_store_ops file_ops = { SHARED_OPS, .resize = file_resize,
					      .is_hole = file_is_hole };

int fw_file_descriptor(const struct fw_store *store)
{
	return store->ops == &file_ops || store->ops == &device_ops ? fd_of(store) : -1;
}

int fw_file_adopt(int fd, struct fw_store **out)
{
	struct stat status;
	off_t size = fstat(fd, &status) ? -1 : lseek(fd, 0, SEEK_END);
	struct file *file = size < 0 ? NULL : malloc(sizeof(*file));

	if (!file) {
		int rc = size < 0 ? fw_fail_errno("cannot find its size") : fw_no_memory();

		close(fd);
		return rc;
	}
	fw_store_init(&file->store, S_ISREG(status.st_mode) ? &file_ops : &device_ops,
		      (uint64_t)size);
	file->fd = fd;
	*out = &file->store;
	return 0;
}

static int open_locked(const char *path, bool writable, bool device)
{
	int flags = O_CLOEXEC | (writable ? O_RDWR : O_RDONLY) | (writable && device ? O_EXCL : 0);

	for (int waited = 0; waited < LOCK_WAIT_MS; waited += LOCK_RETRY_MS) {
		int fd = open(path, flags);

		if (fd < 0 && errno != EBUSY)
			return fw_fail_errno("cannot open it");
		if (fd >= 0) {
			if (!flock(fd, LOCK_NB | (writable ? LOCK_EX : LOCK_SH)))
				return fd;

			int rc = fw_fail_errno("cannot lock it");

			close(fd);
			if (rc != -EWOULDBLOCK)
				return rc;
		}
		usleep(LOCK_RETRY_MS * 1000);
	}
	return fw_fail(EBUSY, "it is in use: unmount it, or stop the program that has it open");
}

/* Linux lets a read-only device be opened for writing, and refuses the writes. */
static bool is_write_protected(int fd)
{
	return pwrite(fd, "", 0, 0) < 0 && errno == EPERM;
}

int fw_file_open(const char *path, bool writable, struct fw_store **out)
{
	const char *frozen = writable ? NULL : "it was opened with -o ro";
	struct stat status;

	if (stat(path, &status))
		return fw_fail_errno("cannot open it");

	bool device = S_ISBLK(status.st_mode);

	if (!device && !S_ISREG(status.st_mode))
		return fw_fail(EINVAL, "it is neither a regular file nor a block device");

	int fd = open_locked(path, writable, device);

	if (writable && (fd == -EACCES || fd == -EPERM || fd == -EROFS || fd == -ETXTBSY)) {
		frozen = "the source may not be written";
		fd = open_locked(path, false, device);
	}
	if (fd < 0)
		return fd;
	if (!frozen && device && is_write_protected(fd))
		frozen = "the device is write-protected";

	int rc = fw_file_adopt(fd, out);

	if (!rc)
		(*out)->frozen = frozen;
	return rc;
}

static int read_to_end(int fd, size_t limit, struct fw_buf *out)
{
	uint8_t chunk[16384];

	for (;;) {
		ssize_t got = read(fd, chunk, sizeof(chunk));

		if (!got)
			return fw_buf_status(out);
		if (got < 0 && errno != EINTR)
			return fw_fail_errno("cannot read it");
		if (got > 0 && out->len + (size_t)got > limit)
			return fw_fail(EFBIG, "it is larger than the limit of %s bytes",
				       FW_SIZE(limit));
		if (got > 0)
			fw_buf_add(out, fw_span(chunk, (size_t)got));
		if (out->failed)
			return fw_no_memory();
	}
}

int fw_read_file(const char *path, size_t limit, struct fw_buf *out)
{
	if (!strcmp(path, "-"))
		return fw_blame(read_to_end(STDIN_FILENO, limit, out), "standard input");

	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return fw_fail_errno("cannot open %s", path);

	int rc = read_to_end(fd, limit, out);

	close(fd);
	return fw_blame(rc, path);
}

int fw_sync_parent(const char *path)
{
	FW_AUTO_FREE char *copy = strdup(path);

	if (!copy)
		return fw_no_memory();

	int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	/* EINVAL: this file system has nothing to flush for a directory. */
	int rc = fd < 0 || (fsync(fd) && errno != EINVAL)
			 ? fw_fail_errno("cannot flush the directory of %s", path)
			 : 0;

	if (fd >= 0)
		close(fd);
	return rc;
}
