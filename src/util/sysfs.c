#include "util/sysfs.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

void fw_sysfs_path(const struct stat *device, const char *name, struct fw_buf *out)
{
	fw_buf_printf(out, "/sys/dev/%s/%u:%u/%s", S_ISBLK(device->st_mode) ? "block" : "char",
		      major(device->st_rdev), minor(device->st_rdev), name);
}

struct fw_attribute fw_read_attribute(const char *path)
{
	struct fw_attribute value = { 0 };
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return value;
	if (read(fd, value.text, sizeof(value.text) - 1) > 0)
		value.text[strcspn(value.text, "\n")] = '\0';
	close(fd);
	return value;
}

struct fw_attribute fw_device_attribute(const struct stat *device, const char *name)
{
	FW_AUTO_BUF(path);

	fw_sysfs_path(device, name, &path);
	return fw_read_attribute(fw_buf_text(&path));
}

struct fw_attribute fw_device_link(const struct stat *device, const char *name)
{
	FW_AUTO_BUF(path);
	struct fw_attribute value = { 0 };

	fw_sysfs_path(device, name, &path);

	FW_AUTO_FREE char *real = realpath(fw_buf_text(&path), NULL);

	if (real)
		snprintf(value.text, sizeof(value.text), "%s", strrchr(real, '/') + 1);
	return value;
}
