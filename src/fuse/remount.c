#include "fuse/remount.h"
#include "fuse/quirks.h"

#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

/* What a running daemon answers, on its top directory. */
struct settings {
	uint32_t read_only, allow_delete, sync, snapshot, uid, gid;
};

#define GET_SETTINGS _IOR(0xf3, 0x77, struct settings)

void do_ioctl(fuse_req_t request, fuse_ino_t number, unsigned command, void *argument,
	      struct fuse_file_info *info, unsigned flags, const void *input, size_t input_size,
	      size_t output_size)
{
	const struct daemon *daemon = daemon_of(request);
	const struct fw_options *options = daemon->image->options;
	struct settings settings = { true,	    options->allow_delete,
				     options->sync, options->snapshot,
				     daemon->uid,   daemon->gid };

	for (const struct fw_source *source = daemon->image->sources; source; source = source->next)
		settings.read_only &= fw_store_frozen(source->store) != NULL;
	if (command == (unsigned)GET_SETTINGS && number == FUSE_ROOT_ID)
		fuse_reply_ioctl(request, 0, &settings, sizeof(settings));
	else
		quirk_answer_chattr(request, command, fw_span(input, input_size), output_size);
}

static int ask_daemon(const char *mountpoint, struct settings *settings, struct statvfs *status)
{
	int fd = open(mountpoint, O_RDONLY | O_DIRECTORY | O_CLOEXEC), rc = 0;

	if (fd < 0)
		return fw_fail_errno("mount point %s", mountpoint);
	if (ioctl(fd, GET_SETTINGS, settings) || fstatvfs(fd, status))
		rc = fw_fail(EINVAL, "fwfs is not mounted on %s, so there is nothing to remount",
			     mountpoint);
	close(fd);
	return rc;
}

static const char *impossible_change(const struct arguments *arguments, const struct settings *now)
{
	const struct fw_options *wanted = &arguments->options;

	if (now->read_only && !wanted->read_only)
		return "rw";
	if (wanted->allow_delete && !now->allow_delete)
		return "allow_delete";
	if (wanted->snapshot && !now->snapshot)
		return "snapshot";
	if (wanted->sync && !now->sync)
		return "sync";
	if (arguments->names_owner && (arguments->uid != now->uid || arguments->gid != now->gid))
		return "another owner";
	return NULL;
}

int remount(const struct arguments *arguments)
{
	struct settings settings = { 0 };
	struct statvfs status = { 0 };
	int rc = ask_daemon(arguments->mountpoint, &settings, &status);
	const char *change = rc < 0 ? NULL : impossible_change(arguments, &settings);

	if (change)
		return fw_fail(EINVAL, "a remount cannot give %s; unmount, and mount again",
			       change);

	unsigned long flags = MS_REMOUNT | MS_NOSUID | MS_NODEV |
			      (arguments->options.read_only ? MS_RDONLY : 0) |
			      (status.f_flag & ST_NOEXEC ? MS_NOEXEC : 0);

	if (rc < 0 || !mount(NULL, arguments->mountpoint, NULL, flags, NULL))
		return rc;
	if (errno == EBUSY)
		return fw_fail(EBUSY,
			       "a file in %s is open for writing, perhaps by a loop device; close "
			       "it first",
			       arguments->mountpoint);
	return fw_fail_errno("cannot remount %s, which takes root", arguments->mountpoint);
}
