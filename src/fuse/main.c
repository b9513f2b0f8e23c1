/* fwfs: opens the sources, mounts, and serves until unmounted. */
#include "fuse/arguments.h"
#include "fuse/caches/pages.h"
#include "fuse/caches/stamps.h"
#include "fuse/caller.h"
#include "fuse/edits.h"
#include "fuse/files/handles.h"
#include "fuse/files/scratch.h"
#include "fuse/log.h"
#include "fuse/loop.h"
#include "fuse/remount.h"
#include "fuse/requests/gather.h"
#include "fuse/requests/operations.h"
#include "fuse/requests/splice.h"
#include "image/examine.h"
#include "image/probe.h"
#include "util/process.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#define WITHOUT_FUSE "fwfsctl reads and changes images without a mount"

static int check_mountpoint(const char *path, char **absolute)
{
	struct stat status;

	*absolute = realpath(path, NULL);
	if (!*absolute || stat(*absolute, &status))
		return fw_fail_errno("mount point %s", path);
	if (!S_ISDIR(status.st_mode))
		return fw_fail(ENOTDIR, "mount point %s is not a directory", path);

	int fd = open("/dev/fuse", O_RDWR | O_CLOEXEC);

	if (fd >= 0)
		return close(fd);
	if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
		return fw_fail(ENODEV, "/dev/fuse is missing: run 'modprobe fuse', or give a "
				       "container '--device /dev/fuse'; " WITHOUT_FUSE);
	return fw_fail(
		EACCES,
		"/dev/fuse may not be opened: its mode should be 0666, or use sudo; " WITHOUT_FUSE);
}

/* Returns whether no source can be written. */
static bool report_read_only(const struct fw_image *image)
{
	bool all = true;

	for (const struct fw_source *source = image->sources; source; source = source->next) {
		const char *why = fw_store_frozen(source->store);

		if (why && !image->options->read_only && source->medium.kind != FW_SPECIAL) {
			fw_set_error("%s is read-only: %s", source->name, why);
			log_error();
		}
		if (source->medium.is_shared) {
			fw_set_error("%s: %s", source->name, fw_is_shared);
			log_error();
		}
		all &= why != NULL;
	}
	return all;
}

static void report_problems(struct fw_image *image, const char *mountpoint)
{
	struct fw_check check = { .is_glance = true };

	if (!fw_image_check(image, &check) && check.errors)
		fprintf(stderr, "fwfs: %u problem(s) found; see %s/problems\n", check.errors,
			mountpoint);
	fw_buf_free(&check.lines);
}

static struct fuse_session *new_session(struct daemon *daemon, const struct arguments *arguments)
{
	FW_AUTO_BUF(options);
	FW_AUTO_FREE char *source = realpath(arguments->sources[0], NULL);

	fw_buf_puts(&options, "subtype=fwfs,fsname=");
	add_for_libfuse(&options, source ? source : "fwfs");
	fw_buf_printf(&options, "max_read=%u,%s%sdefault_permissions", (unsigned)MAX_READ,
		      fw_buf_text(&arguments->for_libfuse),
		      report_read_only(daemon->image) ? "ro," : "");
	if (options.failed)
		return NULL;

	char program[] = "fwfs", flag[] = "-o",
	     *argv[] = { program, flag, (char *)options.data, NULL };
	struct fuse_args args = FUSE_ARGS_INIT(3, argv);
	struct fuse_session *session =
		fuse_session_new(&args, &operations, sizeof(operations), daemon);

	fuse_opt_free_args(&args);
	return session;
}

static int run_mounted(struct daemon *daemon, struct fuse_session *session,
		       const struct arguments *arguments)
{
	report_problems(daemon->image, arguments->mountpoint);
	daemon->image->notify = log_error;
	if (catch_signals() || fuse_daemonize(arguments->foreground))
		return fw_fail(EIO, "cannot start the daemon");
	if (!arguments->foreground)
		log_to_syslog();
#ifdef PR_SET_IO_FLUSHER
	/* Keeps our allocations from waiting for a loop device that waits for us. Needs root. */
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
#endif

	int rc = serve(daemon, session);

	pages_stop(daemon);

	int synced = fw_image_sync(daemon->image);

	return synced < 0 ? synced : rc;
}

static int mount_and_run(struct daemon *daemon, const struct arguments *arguments,
			 const char *mountpoint)
{
	struct fuse_session *session = new_session(daemon, arguments);
	int rc;

	if (!session)
		return fw_fail(EINVAL, "libfuse refused the options");
	if (fuse_session_mount(session, mountpoint)) {
		rc = fw_fail(EPERM,
			     "cannot mount on %s: it takes root, or fusermount3 (package fuse3) "
			     "and a directory of your own; " WITHOUT_FUSE,
			     mountpoint);
	} else {
		struct file_id root;

		daemon->device = identify_file(mountpoint, &root) ? root.device : 0;
		rc = run_mounted(daemon, session, arguments);
		fuse_session_unmount(session);
	}
	fuse_session_destroy(session);
	return rc;
}

static int run(struct daemon *daemon, const struct arguments *arguments)
{
	FW_AUTO_FREE char *mountpoint = NULL;
	FW_AUTO_FREE uint8_t *transfer = aligned_alloc(4096, MAX_TRANSFER);
	int rc = transfer ? check_mountpoint(arguments->mountpoint, &mountpoint) : fw_no_memory();

	if (!rc)
		rc = fw_image_open(&arguments->options, arguments->sources, arguments->source_count,
				   &daemon->image);
	if (rc < 0)
		return rc;
	daemon->transfer = transfer;
	daemon->uid = arguments->uid;
	daemon->gid = arguments->gid;
	daemon->image->group = arguments->gid;
	fw_tree_invalidate(&daemon->image->tree);
	daemon->inodes.root.serial = daemon->inodes.serial = 1;
	rc = mount_and_run(daemon, arguments, mountpoint);
	while (daemon->handles)
		close_handle(daemon->handles);
	scratches_free(daemon);
	edits_free(daemon);
	stamps_free(daemon);
	splice_close(daemon);
	gather_close(daemon);
	inodes_free(&daemon->inodes);
	fw_image_close(daemon->image);
	return rc;
}

int main(int argc, char **argv)
{
	struct daemon daemon = { 0 };
	struct arguments arguments;

	if (fw_process_start() < 0)
		return EXIT_FAILURE;
	/* With it, later versions of libfuse serve requests from threads of their own. */
	unsetenv("FUSE_URING_ENABLE");

	int rc = parse_arguments(argc, argv, &arguments), status = EXIT_USAGE;

	if (!rc) {
		rc = arguments.remount ? remount(&arguments) : run(&daemon, &arguments);
		status = rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
	}
	if (rc < 0)
		log_error();
	fw_options_free(&arguments.options);
	fw_buf_free(&arguments.for_libfuse);
	return status;
}
