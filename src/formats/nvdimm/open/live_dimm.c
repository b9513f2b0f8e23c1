#include "formats/nvdimm/open/live_dimm.h"

#include "store/open.h"
#include "util/limits.h"
#include "util/sysfs.h"
#include "util/text.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/ndctl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define MAX_TRANSFER 4096
#define DRIVER "/sys/bus/nd/drivers/nvdimm/"
#define DEVICES "/sys/bus/nd/devices/"

struct live_dimm {
	struct fw_store store;
	int fd;
	struct stat status;
	struct fw_attribute name; /* the kernel's, which need not be the node's */
	size_t max_transfer;
};

bool is_live_dimm(const struct stat *status)
{
	return S_ISCHR(status->st_mode) &&
	       !strcmp(fw_device_attribute(status, "devtype").text, "nvdimm");
}

/* A mapping is like "nmem0,0,4096,0". The numbers of a DIMM and its region need not agree. */
static struct fw_attribute region_of(const struct live_dimm *dimm)
{
	struct fw_attribute region = { "all" };
	size_t len = strlen(dimm->name.text);
	glob_t paths;

	if (glob(DEVICES "region*/mapping[0-9]*", 0, NULL, &paths))
		return region;
	for (size_t i = 0; i < paths.gl_pathc; i++) {
		struct fw_attribute mapping = fw_read_attribute(paths.gl_pathv[i]);
		const char *name = paths.gl_pathv[i] + strlen(DEVICES);

		if (!strncmp(mapping.text, dimm->name.text, len) && mapping.text[len] == ',')
			snprintf(region.text, sizeof(region.text), "%.*s", (int)strcspn(name, "/"),
				 name);
	}
	globfree(&paths);
	return region;
}

static int refuse_active(const struct live_dimm *dimm)
{
	return fw_fail(EBUSY,
		       "an enabled region uses %s; unmount its disks, and run 'ndctl "
		       "disable-region %s' first",
		       dimm->name.text, region_of(dimm).text);
}

static int live_check_idle(struct fw_store *store)
{
	const struct live_dimm *dimm = (const struct live_dimm *)store;

	return strcmp(fw_device_attribute(&dimm->status, "state").text, "active")
		       ? 0
		       : refuse_active(dimm);
}

/* A failure can come as a result above 0, or only as a status. */
static int judge(int result, uint32_t status, const char *action)
{
	if (result < 0)
		return fw_fail_errno("cannot %s its labels", action);
	return result || status
		       ? fw_fail(EIO, "cannot %s its labels: the DIMM gives the status %#x", action,
				 status)
		       : 0;
}

static int live_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	const struct live_dimm *dimm = (const struct live_dimm *)store;
	int rc = 0;

	for (size_t done = 0, part; !rc && done < len; done += part) {
		uint8_t call[sizeof(struct nd_cmd_get_config_data_hdr) + MAX_TRANSFER] = { 0 };
		struct nd_cmd_get_config_data_hdr *header = (void *)call;

		part = FW_MIN(len - done, dimm->max_transfer);
		header->in_offset = (uint32_t)(offset + done);
		header->in_length = (uint32_t)part;

		int result = ioctl(dimm->fd, ND_IOCTL_GET_CONFIG_DATA, call);

		rc = judge(result, header->status, "read");
		memcpy((char *)data + done, call + sizeof(*header), part);
	}
	return rc;
}

static int live_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	const struct live_dimm *dimm = (const struct live_dimm *)store;
	int rc = 0;

	for (size_t done = 0, part; !rc && done < len; done += part) {
		uint32_t status;
		uint8_t call[sizeof(struct nd_cmd_set_config_hdr) + MAX_TRANSFER +
			     sizeof(status)] = { 0 };
		struct nd_cmd_set_config_hdr *header = (void *)call;

		part = FW_MIN(len - done, dimm->max_transfer);
		header->in_offset = (uint32_t)(offset + done);
		header->in_length = (uint32_t)part;
		memcpy(call + sizeof(*header), (const char *)data + done, part);

		int result = ioctl(dimm->fd, ND_IOCTL_SET_CONFIG_DATA, call);

		memcpy(&status, call + sizeof(*header) + part, sizeof(status));
		rc = result < 0 && errno == EBUSY ? refuse_active(dimm)
						  : judge(result, status, "write");
	}
	return rc;
}

static bool tell_driver(const char *path, const char *name)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);
	bool is_done = fd >= 0 && write(fd, name, strlen(name)) > 0;

	if (fd >= 0)
		close(fd);
	return is_done;
}

/* Writes are durable at once. But Linux keeps a copy of the labels, and would write that back. */
static int live_flush(struct fw_store *store)
{
	const struct live_dimm *dimm = (const struct live_dimm *)store;
	const char *name = dimm->name.text;

	if (!fw_device_link(&dimm->status, "driver").text[0] ||
	    (tell_driver(DRIVER "unbind", name) && tell_driver(DRIVER "bind", name)))
		return 0;
	return fw_fail(
		EIO,
		"Linux could not be made to read the labels again; run 'ndctl disable-dimm %s' and "
		"'ndctl enable-dimm %s' before you enable the region",
		name, name);
}

static void live_close(struct fw_store *store)
{
	close(((struct live_dimm *)store)->fd);
	free(store);
}

static int describe(struct live_dimm *dimm)
{
	struct nd_cmd_get_config_size size = { 0 };
	int result = ioctl(dimm->fd, ND_IOCTL_GET_CONFIG_SIZE, &size);

	if (result < 0 ? errno == ENOTTY : !size.status && (!size.config_size || !size.max_xfer))
		return fw_fail(EMEDIUMTYPE,
			       "the DIMM has no label area; give its /dev/pmem device");

	int rc = judge(result, size.status, "measure");

	if (!rc && size.config_size > FW_MAX_LABEL_AREA)
		return fw_fail(EFBIG, "its label area is past the limit of %s bytes",
			       FW_SIZE(FW_MAX_LABEL_AREA));
	if (!rc && fstat(dimm->fd, &dimm->status))
		return fw_fail_errno("cannot find it");
	dimm->name = fw_device_link(&dimm->status, ".");
	dimm->store.size = size.config_size;
	dimm->max_transfer = FW_MIN(size.max_xfer, MAX_TRANSFER);
	return rc;
}

int live_dimm_open(const char *path, unsigned flags, struct fw_store **out)
{
	static const struct fw_store_ops ops = {
		.read = live_read,
		.write = live_write,
		.flush = live_flush,
		.check_idle = live_check_idle,
		.close = live_close,
		.is_medium = true,
	};
	/* The kernel answers even a question only through a descriptor that may write. */
	int fd = open(path, O_RDWR | O_CLOEXEC);

	if (fd < 0)
		return fw_fail_errno("cannot open it; even reading a DIMM's labels takes root");

	struct live_dimm *dimm = calloc(1, sizeof(*dimm));

	if (!dimm) {
		close(fd);
		return fw_no_memory();
	}
	dimm->fd = fd;
	fw_store_init(&dimm->store, &ops, 0);
	dimm->store.was_flushed = true;
	dimm->store.frozen = fw_frozen_by(flags);

	int rc = fw_lock_patiently(fd, flags);

	if (!rc)
		rc = describe(dimm);
	if (rc < 0)
		fw_store_unref(&dimm->store);
	else
		*out = &dimm->store;
	return rc;
}
