#include "source/special.h"

#include "store/file.h"
#include "store/memory.h"
#include "util/limits.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

bool fw_is_in_sysfs(const char *path)
{
	struct statfs status;

	return !statfs(path, &status) && status.f_type == SYSFS_MAGIC;
}

int fw_special_open(const char *path, struct fw_store **out)
{
	FW_AUTO_BUF(bytes);
	struct stat status = { .st_mode = S_IFIFO };

	if (strcmp(path, "-") != 0 && stat(path, &status))
		return 0;

	/* The files of securityfs and /proc give their size as 0. */
	bool is_sizeless = S_ISREG(status.st_mode) && !status.st_size;
	bool is_stream = S_ISFIFO(status.st_mode) || is_sizeless ||
			 (S_ISREG(status.st_mode) && fw_is_in_sysfs(path));

	if (!is_stream && !S_ISDIR(status.st_mode) && !S_ISCHR(status.st_mode))
		return 0;

	int rc = is_stream ? fw_read_file(path, FW_MAX_TABLE, &bytes) : 0;

	if (!rc && is_sizeless && !bytes.len)
		return 0;
	if (!rc)
		rc = fw_memory_new(fw_buf_span(&bytes), out);
	if (rc < 0)
		return rc;
	(*out)->frozen = "it is no file or block device that could be written";
	return 1;
}
