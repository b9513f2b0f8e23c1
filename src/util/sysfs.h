#pragma once

#include "util/buf.h"

#include <sys/stat.h>

/* Appends the path of a device's directory in sysfs, and of `name` within it. */
void fw_sysfs_path(const struct stat *device, const char *name, struct fw_buf *out);
/* Reads a short file without its newline. Gives "" if it cannot be read. */
struct fw_attribute {
	char text[128];
};
struct fw_attribute fw_read_attribute(const char *path);
struct fw_attribute fw_device_attribute(const struct stat *device, const char *name);
/* The last name of where a link in a device's directory leads; "." for the directory itself. */
struct fw_attribute fw_device_link(const struct stat *device, const char *name);
