#include "store/file.h"

#include "util/text.h"

#include <aio.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* A long write makes large folios in the page cache, and each later small write pays for one. */
#define LONGEST_WRITE (256 * FW_KIB)

struct file {
	struct fw_store store;
	int fd;
	int directory; /* held open, since the mount may come to cover it; or -1 */
	char *path, *name;
	struct aiocb early; /* a flush that runs ahead of the one that is waited for */
	bool is_flushing_early;
	int early_error;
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

/* rsync, git and editors put a new file in the old one's place, and nobody would see our writes. */
static int file_verify(struct fw_store *store)
{
	const struct file *file = (const struct file *)store;
	struct statx named, ours;

	/* Not fstat(): once a file's times were read, Linux logs new ones at the next write. */
	if (file->directory < 0 || statx(file->fd, "", AT_EMPTY_PATH, STATX_INO, &ours))
		return 0;
	if (statx(file->directory, file->name, 0, STATX_INO, &named)
		    ? errno != ENOENT
		    : named.stx_dev_major == ours.stx_dev_major &&
			      named.stx_dev_minor == ours.stx_dev_minor &&
			      named.stx_ino == ours.stx_ino)
		return 0;
	return fw_store_distrust(store,
				 "the source was replaced, renamed or deleted while it was open");
}

/* The kernel reports a lost page to only one flush, so the error is kept for the next. */
static void await_early_flush(struct file *file)
{
	if (!file->is_flushing_early)
		return;
	while (aio_error(&file->early) == EINPROGRESS)
		aio_suspend((const struct aiocb *[]){ &file->early }, 1, NULL);
	if (!file->early_error)
		file->early_error = aio_error(&file->early);
	aio_return(&file->early);
	file->is_flushing_early = false;
}

static int file_flush(struct fw_store *store)
{
	struct file *file = (struct file *)store;
	int error = fdatasync(file->fd) ? errno : 0;

	await_early_flush(file);
	errno = error ? error : file->early_error;

	int rc = errno ? fw_fail_errno("cannot flush") : check_length(store);

	return rc < 0 ? rc : file_verify(store);
}

static void file_start_flush(struct fw_store *store, enum fw_hint hint)
{
	struct file *file = (struct file *)store;

	if (hint == FW_FLUSH_IS_NEXT) {
		sync_file_range(file->fd, 0, 0, SYNC_FILE_RANGE_WRITE);
	} else if (!file->is_flushing_early || aio_error(&file->early) != EINPROGRESS) {
		await_early_flush(file);
		file->early = (struct aiocb){ .aio_fildes = file->fd,
					      .aio_sigevent.sigev_notify = SIGEV_NONE };
		file->is_flushing_early = !aio_fsync(O_DSYNC, &file->early);
	}
}

static int file_resize(struct fw_store *store, uint64_t size)
{
	if (size > INT64_MAX)
		return fw_fail(EFBIG, "no file can hold %" PRIu64 " bytes", size);
	/* What another program has appended is not ours to cut off. */
	if (lseek(fd_of(store), 0, SEEK_END) > (off_t)store->size)
		return fw_store_distrust(store, fw_changed_elsewhere);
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
	struct file *file = (struct file *)store;

	await_early_flush(file);
	if (file->directory >= 0)
		close(file->directory);
	close(file->fd);
	free(file->path);
	free(file);
}

#define SHARED_OPS                                                                                 \
	.read = file_read, .write = file_write, .zero = file_zero, .flush = file_flush,            \
	.start_flush = file_start_flush, .find_in_file = file_find, .close = file_close,           \
	.is_medium = true

static const struct fw_store_ops device_ops = { SHARED_OPS };
static const struct fw_store_ops file_ops = { SHARED_OPS, .resize = file_resize,
					      .verify = file_verify, .is_hole = file_is_hole };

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
	*file = (struct file){ .fd = fd, .directory = -1 };
	fw_store_init(&file->store, S_ISREG(status.st_mode) ? &file_ops : &device_ops,
		      (uint64_t)size);
	*out = &file->store;
	return 0;
}

int fw_file_watch(struct fw_store *store, const char *path)
{
	struct file *file = (struct file *)store;
	char *real = realpath(path, NULL);

	/* A file that is given by its descriptor may have no name to lose. */
	if (!real)
		return errno == ENOMEM ? fw_no_memory() : 0;
	file->path = real;
	file->name = strrchr(real, '/') + 1;
	file->name[-1] = '\0';
	file->directory = open(real[0] ? real : "/", O_PATH | O_DIRECTORY | O_CLOEXEC);
	return file->directory < 0 ? fw_fail_errno("cannot open its directory") : 0;
}

static int open_temporary(const char *directory)
{
	FW_AUTO_BUF(path);

	fw_buf_printf(&path, "%s/fwfs-XXXXXX", directory);

	int fd = path.failed ? -1 : mkostemp((char *)path.data, O_CLOEXEC);

	if (fd >= 0)
		unlink(fw_buf_text(&path));
	return fd;
}

int fw_temporary_new(struct fw_store **out)
{
	/* /tmp is often in memory. If no directory may be written, a memfd serves. */
	const char *directories[] = { getenv("TMPDIR"), "/var/tmp", "/tmp" };
	int fd = -1;

	for (size_t i = 0; fd < 0 && i < FW_COUNT(directories); i++)
		fd = directories[i] && directories[i][0] ? open_temporary(directories[i]) : -1;
	if (fd < 0)
		fd = memfd_create("fwfs", MFD_CLOEXEC);

	int rc = fd < 0 ? fw_fail_errno("cannot make a temporary file") : fw_file_adopt(fd, out);

	if (!rc)
		(*out)->was_flushed = true;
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
