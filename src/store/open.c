#include "store/open.h"

#include "store/file.h"
#include "store/locks.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* Long enough for a daemon that was just unmounted to finish. */
#define LOCK_WAIT_MS 2000
#define LOCK_RETRY_MS 10

const char fw_only_pretending[] = "it was opened for a trial";

struct attempt {
	const char *path;
	unsigned flags;
	bool is_device;
	bool is_shared;
};

static int in_use(void)
{
	return fw_fail(EBUSY, "it is in use: unmount it, or stop the program that has it open");
}

static int lock(struct attempt *it, int fd)
{
	if (!flock(fd, LOCK_NB | (it->flags & FW_OPEN_ALONE ? LOCK_EX : LOCK_SH)))
		return 0;
	/* On NFS, a descriptor that only reads cannot be locked alone. */
	if (errno == EBADF)
		return 0;
	if (errno != EWOULDBLOCK)
		return fw_fail_errno("cannot lock it");
	it->is_shared = true;
	return it->flags & FW_OPEN_FORCE ? 0 : in_use();
}

static int meet(struct attempt *it, const char *who)
{
	it->is_shared = true;
	if (!(it->flags & FW_OPEN_ALONE) || it->flags & FW_OPEN_FORCE)
		return 0;
	return fw_fail(EBUSY, "it is in use: %s; stop that first, or give -o ro, snapshot or force",
		       who);
}

static int open_locked(struct attempt *it, int access)
{
	bool is_alone = it->flags & FW_OPEN_ALONE;
	int fd = open(it->path, access | O_CLOEXEC | (is_alone && it->is_device ? O_EXCL : 0));

	if (fd < 0)
		return errno == EBUSY ? in_use() : fw_fail_errno("cannot open it");

	int rc = lock(it, fd);

	if (!rc && !fw_take_qemu_locks(fd, is_alone))
		rc = meet(it, "QEMU or one of its tools has locked it");
	/* QEMU takes no lock on the file of a memory backend, which an NVDIMM is. */
	if (!rc && access == O_RDONLY && fw_has_writer(fd, is_alone))
		rc = meet(it, "a virtual machine, a loop device or another program has it open for "
			      "writing");
	if (!rc)
		return fd;
	close(fd);
	return rc;
}

/* A writer looks first as a reader, or it would find itself. */
static int try_once(struct attempt *it)
{
	it->is_shared = false;

	int fd = open_locked(it, O_RDONLY);

	if (fd < 0 || !(it->flags & FW_OPEN_WRITE))
		return fd;
	close(fd);
	return open_locked(it, O_RDWR);
}

static int keep_trying(struct attempt *it)
{
	int fd = try_once(it);

	for (int waited = 0; fd == -EBUSY && waited < LOCK_WAIT_MS; waited += LOCK_RETRY_MS) {
		usleep(LOCK_RETRY_MS * 1000);
		fd = try_once(it);
	}
	return fd;
}

int fw_lock_patiently(int fd, unsigned flags)
{
	struct attempt it = { .flags = flags };
	int rc = lock(&it, fd);

	for (int waited = 0; rc == -EBUSY && waited < LOCK_WAIT_MS; waited += LOCK_RETRY_MS) {
		usleep(LOCK_RETRY_MS * 1000);
		rc = lock(&it, fd);
	}
	return rc;
}

const char *fw_frozen_by(unsigned flags)
{
	if (flags & FW_OPEN_WRITE)
		return NULL;
	return flags & FW_OPEN_PRETEND ? fw_only_pretending : "it was opened with -o ro";
}

static bool is_denial(int code)
{
	return code == EACCES || code == EPERM || code == EROFS || code == ETXTBSY;
}

/* Linux lets a read-only device be opened for writing, and refuses the writes. */
static bool is_write_protected(int fd)
{
	int is_read_only;

	return !ioctl(fd, BLKROGET, &is_read_only) && is_read_only;
}

int fw_file_open(const char *path, unsigned flags, struct fw_store **out, bool *is_shared)
{
	bool would_write = flags & (FW_OPEN_WRITE | FW_OPEN_PRETEND);
	const char *frozen = NULL;
	struct stat status;

	if (stat(path, &status))
		return fw_fail_errno("cannot open it");
	if (!S_ISBLK(status.st_mode) && !S_ISREG(status.st_mode))
		return fw_fail(EINVAL, "it is neither a regular file nor a block device");

	struct attempt it = { path, flags, S_ISBLK(status.st_mode) };
	bool is_denied =
		would_write && faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) && is_denial(errno);
	int fd = is_denied ? -EACCES : keep_trying(&it);

	if (would_write && is_denial(-fd)) {
		frozen = "the source may not be written";
		it.flags &= FW_OPEN_FORCE;
		fd = keep_trying(&it);
	}
	if (fd < 0)
		return fd;
	if (would_write && !frozen && it.is_device && is_write_protected(fd))
		frozen = "the device is write-protected";

	int rc = fw_file_adopt(fd, out);

	if (rc < 0)
		return rc;
	(*out)->frozen = frozen ? frozen : fw_frozen_by(flags);
	*is_shared = it.is_shared;
	rc = (*out)->frozen || it.is_device ? 0 : fw_file_watch(*out, path);
	if (rc < 0) {
		fw_store_unref(*out);
		*out = NULL;
	}
	return rc;
}
