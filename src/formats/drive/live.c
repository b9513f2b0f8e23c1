#include "formats/drive/live.h"

#include "formats/drive/text.h"
#include "store/file.h"
#include "util/text.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/major.h>
#include <linux/nvme_ioctl.h>
#include <scsi/sg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define TIMEOUT_MS 10000
#define NVME_ADMIN_IDENTIFY 0x06
#define NVME_CNS_CONTROLLER 1

struct device {
	int fd; /* -1 if it may not be opened */
	char sysfs[64];
	struct shortfall *shortfall;
};

/* Reads the first file that the pattern matches. False if there is none. */
static bool read_attribute(const struct device *device, const char *pattern, struct fw_buf *out)
{
	char path[128];
	glob_t found;

	snprintf(path, sizeof(path), "%s/%s", device->sysfs, pattern);

	bool ok =
		!glob(path, 0, NULL, &found) && !fw_read_file(found.gl_pathv[0], 128 * FW_KIB, out);

	globfree(&found);
	return ok;
}

static bool has_attribute(const struct device *device, const char *name)
{
	FW_AUTO_BUF(value);

	return read_attribute(device, name, &value);
}

static int take_attribute(const struct device *device, const char *pattern, struct pages *out)
{
	FW_AUTO_BUF(value);

	return read_attribute(device, pattern, &value) ? pages_from_file(fw_buf_span(&value), out)
						       : fw_buf_status(&value);
}

/* Returns the bytes that came. The ioctl succeeds even if the command does not. */
static struct fw_span send_scsi(const struct device *device, uint8_t *command, size_t command_len,
				uint8_t *data, size_t len)
{
	uint8_t sense[32];
	struct sg_io_hdr io = { 'S',
				SG_DXFER_FROM_DEV,
				(uint8_t)command_len,
				sizeof(sense),
				.dxfer_len = (unsigned)len,
				.dxferp = memset(data, 0, len),
				.cmdp = command,
				.sbp = sense,
				.timeout = TIMEOUT_MS };

	if (ioctl(device->fd, SG_IO, &io) || (io.info & SG_INFO_OK_MASK) != SG_INFO_OK ||
	    io.resid < 0 || (size_t)io.resid + VPD_HEADER > len)
		return fw_span(NULL, 0);
	return fw_span(data, len - (size_t)io.resid);
}

static struct fw_span inquire(const struct device *device, bool is_vpd, uint8_t page, uint8_t *data,
			      size_t len)
{
	uint8_t command[] = { 0x12, is_vpd, page, (uint8_t)(len >> 8), (uint8_t)len, 0 };

	return send_scsi(device, command, sizeof(command), data, len);
}

/* Old drives take only one byte of length, so ask for more only if there is more. */
static struct fw_span ask_vpd(const struct device *device, uint8_t page, uint8_t *data, size_t room)
{
	struct fw_span answer = inquire(device, true, page, data, 252);
	size_t len = VPD_HEADER + fw_get(answer, VPD_LENGTH);

	if (!answer.len || answer.data[1] != page)
		return fw_span(NULL, 0);
	if (len > answer.len && len <= room)
		answer = inquire(device, true, page, data, len);
	if (answer.len < len || answer.data[1] != page)
		device->shortfall->why = "its reply to a request for a VPD page was cut short, so "
					 "its serial may lack a part";
	return fw_slice(answer, 0, fw_le(answer, 1, 1) == page ? len : 0);
}

/* Some USB bridges hang when asked for a page. */
static bool is_behind_usb(const struct device *device)
{
	FW_AUTO_FREE char *path = realpath(device->sysfs, NULL);

	return !path || strstr(path, "/usb");
}

static int take_vpd(const struct device *device, uint8_t page, struct pages *out)
{
	uint8_t data[4096];
	char name[32];

	snprintf(name, sizeof(name), "device/vpd_pg%x", page);

	int rc = take_attribute(device, name, out);

	if (rc || is_behind_usb(device))
		return rc;

	struct fw_span offered = fw_tail(ask_vpd(device, 0, data, sizeof(data)), VPD_HEADER);

	return memchr(offered.data, page, offered.len)
		       ? pages_from_bytes(ask_vpd(device, page, data, sizeof(data)), out)
		       : 0;
}

static int ask_ata(const struct device *device, struct pages *out, struct shortfall *shortfall)
{
	uint8_t identify[16] = { 0x85, 0x08, 0x0e, [6] = 1, [14] = 0xec }, data[ATA_SECTOR];
	int rc = take_vpd(device, 0x89, out);

	if (rc < 0 || out->of[PAGE_ATA_INFORMATION].len)
		return rc;
	rc = pages_from_bytes(
		fw_slice(send_scsi(device, identify, sizeof(identify), data, sizeof(data)), 0,
			 sizeof(data)),
		out);
	if (!rc)
		shortfall->why = "it did not answer IDENTIFY DEVICE in full, which needs root, so "
				 "it is shown as a SCSI drive";
	return rc;
}

static int ask_scsi(const struct device *device, struct pages *out, struct shortfall *shortfall)
{
	uint8_t data[INQUIRY_SIZE];
	struct fw_span reply = inquire(device, false, 0, data, sizeof(data));

	/* Padding is part of a SCSI identity, so none may be made up. */
	if (reply.len && reply.len < INQUIRY_SIZE)
		shortfall->why = "its reply to INQUIRY was cut short, so that is taken from sysfs";

	int rc = pages_from_bytes(reply, out);
	bool is_from_sysfs = !rc;

	if (is_from_sysfs)
		rc = take_attribute(device, "device/inquiry", out);
	if (rc <= 0)
		return !rc && shortfall->why ? fw_fail(EIO, "its reply to INQUIRY was cut short")
					     : rc;
	rc = take_vpd(device, 0x80, out);
	if (rc >= 0)
		rc = take_vpd(device, 0x83, out);
	if (rc >= 0 && is_translated_ata(out))
		rc = ask_ata(device, out, shortfall);
	else if (is_from_sysfs && !shortfall->why)
		shortfall->why = "without permission to send INQUIRY, it is taken from sysfs, "
				 "which turns NULs into spaces";
	return rc < 0 ? rc : 1;
}

static void put_attribute(const struct device *device, const char *prefix, const char *name,
			  uint8_t *to, size_t size)
{
	FW_AUTO_BUF(value);
	char path[32];

	snprintf(path, sizeof(path), "%s%s", prefix, name);
	read_attribute(device, path, &value);

	struct fw_span text = fw_chomp(fw_buf_span(&value));

	memcpy(to, text.data, FW_MIN(text.len, size));
}

/* `prefix` leads to the controller's directory, or with several paths to the subsystem's. */
static int ask_nvme(const struct device *device, const char *prefix, struct pages *out,
		    struct shortfall *shortfall)
{
	static const char *const classes[] = { "device/class", "device/device/class",
					       "device/nvme*/device/class" };
	uint8_t *data = fw_buf_grow(&out->of[PAGE_CONTROLLER], NVME_IDENTIFY_SIZE);
	struct nvme_admin_cmd command = { .opcode = NVME_ADMIN_IDENTIFY,
					  .addr = (uintptr_t)data,
					  .data_len = NVME_IDENTIFY_SIZE,
					  .cdw10 = NVME_CNS_CONTROLLER,
					  .timeout_ms = TIMEOUT_MS };
	int rc = data ? 0 : fw_no_memory();

	if (!rc && ioctl(device->fd, NVME_IOCTL_ADMIN_CMD, &command)) {
		*shortfall = (struct shortfall){
			"it did not answer Identify Controller, which needs root, so manufacturer, "
			"serial and revision are unknown",
			true
		};
		put_attribute(device, prefix, "serial", data + NVME_SERIAL, 20);
		put_attribute(device, prefix, "model", data + NVME_MODEL, 40);
		put_attribute(device, prefix, "firmware_rev", data + NVME_FIRMWARE, 8);
	}
	for (size_t i = 0; !rc && i < FW_COUNT(classes); i++)
		rc = take_attribute(device, classes[i], out);
	return rc < 0 ? rc : 1;
}

int pages_from_device(const char *path, struct pages *out, struct shortfall *shortfall)
{
	struct device device = { .shortfall = shortfall };
	struct stat status;

	if (stat(path, &status) || !(S_ISBLK(status.st_mode) || S_ISCHR(status.st_mode)))
		return 0;
	snprintf(device.sysfs, sizeof(device.sysfs), "/sys/dev/%s/%u:%u",
		 S_ISBLK(status.st_mode) ? "block" : "char", major(status.st_rdev),
		 minor(status.st_rdev));

	const char *nvme = has_attribute(&device, "subsysnqn")		? ""
			   : has_attribute(&device, "device/subsysnqn") ? "device/"
									: NULL;

	if (!nvme && !has_attribute(&device, "device/scsi_level"))
		return 0;
	/* Opening a tape's node can rewind it. */
	device.fd = S_ISBLK(status.st_mode) || nvme || major(status.st_rdev) == SCSI_GENERIC_MAJOR
			    ? open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC)
			    : -1;

	int rc = nvme ? ask_nvme(&device, nvme, out, shortfall) : ask_scsi(&device, out, shortfall);

	if (device.fd >= 0)
		close(device.fd);
	return rc;
}
