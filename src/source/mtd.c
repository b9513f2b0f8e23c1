#include "source/mtd.h"

#include "store/open.h"
#include "util/sysfs.h"

#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <mtd/mtd-user.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define MTD_CHAR_MAJOR 90
/* For a chip that needs no erase, and names no size for one. */
#define NOMINAL_BLOCK 512

struct mtd {
	struct fw_flash flash;
	int fd;
};

static int fd_of(const struct fw_flash *flash)
{
	return ((const struct mtd *)flash)->fd;
}

static int transferred(ssize_t done, size_t len, const char *verb, uint64_t offset)
{
	if (done >= 0)
		errno = EIO;
	return done == (ssize_t)len ? 0 : fw_fail_errno("cannot %s at %#" PRIx64, verb, offset);
}

static int mtd_read(struct fw_flash *flash, uint64_t offset, void *data, size_t len)
{
	return transferred(pread(fd_of(flash), data, len, (off_t)offset), len, "read", offset);
}

static int mtd_program(struct fw_flash *flash, uint64_t offset, struct fw_span bytes)
{
	return transferred(pwrite(fd_of(flash), bytes.data, bytes.len, (off_t)offset), bytes.len,
			   "write", offset);
}

static int mtd_erase(struct fw_flash *flash, uint64_t offset)
{
	if (ioctl(fd_of(flash), MEMERASE64,
		  &(struct erase_info_user64){ offset, flash->erase_size }))
		return fw_fail_errno("cannot erase the block at %#" PRIx64, offset);
	return 0;
}

/* A chip without bad blocks or locks does not support the question. */
static int answer(int result, const char *adjective, uint64_t offset)
{
	if (result >= 0 || errno == EOPNOTSUPP)
		return result > 0;
	return fw_fail_errno("cannot tell whether the block at %#" PRIx64 " is %s", offset,
			     adjective);
}

static int mtd_is_bad(struct fw_flash *flash, uint64_t offset)
{
	return answer(ioctl(fd_of(flash), MEMGETBADBLOCK, &(int64_t){ (int64_t)offset }), "bad",
		      offset);
}

static int ask_about_lock(struct fw_flash *flash, unsigned long request, uint64_t offset)
{
	/* These requests have no form for more than 32 bits. */
	errno = EOPNOTSUPP;
	return offset > UINT32_MAX
		       ? -1
		       : ioctl(fd_of(flash), request,
			       &(struct erase_info_user){ (uint32_t)offset, flash->erase_size });
}

static int mtd_is_locked(struct fw_flash *flash, uint64_t offset)
{
	return answer(ask_about_lock(flash, MEMISLOCKED, offset), "locked", offset);
}

static int mtd_set_locked(struct fw_flash *flash, uint64_t offset, bool is_locked)
{
	if (ask_about_lock(flash, is_locked ? MEMLOCK : MEMUNLOCK, offset))
		return fw_fail_errno("cannot %s the block at %#" PRIx64,
				     is_locked ? "lock" : "unlock", offset);
	return 0;
}

static void mtd_close(struct fw_flash *flash)
{
	close(fd_of(flash));
	free(flash);
}

bool fw_is_mtd(const struct stat *status)
{
	return S_ISCHR(status->st_mode) && major(status->st_rdev) == MTD_CHAR_MAJOR;
}

/* UBI keeps its own account of each erase block, and Linux does not keep other writers out. */
static int ubi_has(const struct stat *status)
{
	glob_t numbers = { 0 };
	int rc = glob("/sys/class/ubi/ubi*/mtd_num", 0, NULL, &numbers) == GLOB_NOSPACE
			 ? fw_no_memory()
			 : 0;

	/* Each device has two minors, of which the odd one is mtdNro. */
	for (size_t i = 0; !rc && i < numbers.gl_pathc; i++)
		rc = strtoul(fw_read_attribute(numbers.gl_pathv[i]).text, NULL, 10) ==
		     minor(status->st_rdev) / 2;
	globfree(&numbers);
	return rc;
}

static int adopt(int fd, struct fw_flash **out)
{
	static const struct fw_chip_ops ops = { mtd_read,   mtd_program,   mtd_erase,
						mtd_is_bad, mtd_is_locked, mtd_set_locked,
						mtd_close };
	struct mtd_info_user info;
	/* MEMGETINFO's size has only 32 bits. */
	off_t size = lseek(fd, 0, SEEK_END);

	if (size < 0 || ioctl(fd, MEMGETINFO, &info))
		return fw_fail_errno("cannot learn its size");

	struct mtd *mtd = malloc(sizeof(*mtd));

	if (!mtd)
		return fw_no_memory();
	mtd->fd = fd;
	mtd->flash = (struct fw_flash){
		.ops = &ops,
		.erase_size = info.erasesize ? info.erasesize : NOMINAL_BLOCK,
		.page_size = FW_MAX(info.writesize, 1),
		.is_nand = mtd_type_is_nand_user(&info),
		.clears_single_bits = info.flags & MTD_BIT_WRITEABLE && info.writesize == 1,
		.overwrites = info.flags & MTD_NO_ERASE && info.writesize == 1,
	};
	*out = &mtd->flash;
	fw_flash_init(*out, (uint64_t)size);
	if (!(info.flags & MTD_WRITEABLE))
		(*out)->store.frozen = "the device is write-protected";
	else if ((*out)->erase_size % (*out)->page_size || (uint64_t)size % (*out)->erase_size)
		(*out)->store.frozen = "the device does not consist of whole erase blocks";
	return 0;
}

int fw_mtd_open(const char *path, const struct stat *status, unsigned flags, struct fw_flash **out)
{
	bool would_write = flags & (FW_OPEN_WRITE | FW_OPEN_PRETEND);
	int is_ubi = ubi_has(status);

	if (is_ubi < 0)
		return is_ubi;

	/* Linux refuses this for mtdNro and for a write-protected device too. */
	int fd = would_write ? open(path, O_RDWR | O_CLOEXEC) : -1;
	bool is_denied = would_write && fd < 0;

	if (fd < 0)
		fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return fw_fail_errno("cannot open it");

	int rc = fw_lock_patiently(fd, is_denied ? flags & FW_OPEN_FORCE : flags);

	if (!rc)
		rc = adopt(fd, out);
	if (rc < 0) {
		close(fd);
		return rc;
	}
	if (!(*out)->store.frozen)
		(*out)->store.frozen =
			is_denied ? "the source may not be written"
			: is_ubi  ? "UBI has the device; detach it with ubidetach first"
				  : fw_frozen_by(flags);
	return 0;
}
