#include "store/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

/* A shared lock on USES + n says that its holder does n; one on FORBIDS + n, that nobody else may.
 */
#define USES 100
#define FORBIDS 200

enum permission {
	READING = 0,
	WRITING = 1,
	RESIZING = 3,
};

#define CIFS_MAGIC 0xff534d42
#define SMB2_MAGIC 0xfe534d42

/* On a network file system, flock locks all bytes, and only the server can give a lease. */
static bool is_remote(int fd)
{
	struct statfs status;

	if (fstatfs(fd, &status))
		return false;

	uint32_t type = (uint32_t)status.f_type;

	return type == NFS_SUPER_MAGIC || type == CIFS_MAGIC || type == SMB2_MAGIC;
}

static void set_lock(int fd, short type, off_t start, off_t len)
{
	fcntl(fd, F_OFD_SETLK, &(struct flock){ .l_type = type, .l_start = start, .l_len = len });
}

static bool is_held_by_another(int fd, off_t byte)
{
	struct flock lock = { .l_type = F_WRLCK, .l_start = byte, .l_len = 1 };

	return !fcntl(fd, F_OFD_GETLK, &lock) && lock.l_type != F_UNLCK;
}

void fw_drop_qemu_locks(int fd)
{
	if (!is_remote(fd))
		set_lock(fd, F_UNLCK, USES, FORBIDS + RESIZING + 1 - USES);
}

/* As QEMU does, it locks first and looks second, so that two cannot both succeed. */
bool fw_take_qemu_locks(int fd, bool as_writer)
{
	if (is_remote(fd))
		return true;
	set_lock(fd, F_RDLCK, USES + READING, as_writer ? 2 : 1);
	set_lock(fd, F_RDLCK, FORBIDS + WRITING, 1);
	set_lock(fd, F_RDLCK, FORBIDS + RESIZING, 1);
	if (!is_held_by_another(fd, USES + WRITING) && !is_held_by_another(fd, USES + RESIZING) &&
	    !is_held_by_another(fd, FORBIDS + READING) &&
	    !(as_writer && is_held_by_another(fd, FORBIDS + WRITING)))
		return true;
	fw_drop_qemu_locks(fd);
	return false;
}

static bool maps_for_writing(const char *path, const char *identity)
{
	FILE *maps = fopen(path, "re");
	char *line = NULL;
	size_t room = 0;
	bool found = false;

	while (maps && !found && getline(&line, &room, maps) > 0)
		found = strstr(line, " rw-s ") && strstr(line, identity);
	free(line);
	if (maps)
		fclose(maps);
	return found;
}

/* /proc shows the mappings of the caller's own processes only, or of all for root. */
static bool is_mapped_for_writing(int fd)
{
	char identity[64];
	struct stat status;
	glob_t paths;
	bool found = false;

	if (fstat(fd, &status) || glob("/proc/[0-9]*/maps", GLOB_NOSORT, NULL, &paths))
		return false;
	snprintf(identity, sizeof(identity), " %02x:%02x %ju ", major(status.st_dev),
		 minor(status.st_dev), (uintmax_t)status.st_ino);
	for (size_t i = 0; !found && i < paths.gl_pathc; i++)
		found = maps_for_writing(paths.gl_pathv[i], identity);
	globfree(&paths);
	return found;
}

bool fw_has_writer(int fd, bool looks_hard)
{
	/* An open during the lease sends a signal, and the usual one would end us. */
	if (is_remote(fd) || fcntl(fd, F_SETSIG, SIGURG))
		return looks_hard && is_mapped_for_writing(fd);
	if (fcntl(fd, F_SETLEASE, F_RDLCK))
		return errno == EAGAIN || (looks_hard && is_mapped_for_writing(fd));
	fcntl(fd, F_SETLEASE, F_UNLCK);
	return false;
}
