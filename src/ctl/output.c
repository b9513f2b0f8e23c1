#include "ctl/output.h"

#include "ctl/compare.h"
#include "image/medium.h"
#include "source/container/container.h"
#include "source/container/make.h"
#include "source/wrapping.h"
#include "store/file.h"
#include "store/memory.h"
#include "store/open.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static mode_t private_bits;

static int refuse_existing(const char *path)
{
	return fw_fail(EEXIST, "%s exists; --force overwrites it", path);
}

static int lock_existing(struct output *output, struct stat *status)
{
	if (lstat(output->path, status))
		return errno == ENOENT ? 0 : fw_fail_errno("%s", output->path);
	if (!output->force)
		return refuse_existing(output->path);
	if (!S_ISREG(status->st_mode))
		return fw_fail(EINVAL, "%s is not a regular file, so it is not replaced",
			       output->path);

	if (output->call->options.read_only)
		return fw_fail(EROFS, "%s is not replaced, because of -o ro", output->path);

	bool is_shared;

	return fw_blame(fw_file_open(output->path, fw_open_flags(&output->call->options),
				     &output->replaced, &is_shared),
			output->path);
}

/* The mode is no wider than output_inherit_privacy() allows. */
static int inherit_access(int fd, const struct stat *old)
{
	struct stat new;

	if (fstat(fd, &new) || ((new.st_uid != old->st_uid || new.st_gid != old->st_gid) &&
				fchown(fd, old->st_uid, old->st_gid)))
		return fw_fail_errno("cannot give the new file the old one's owner and group; "
				     "remove the old one first");
	mode_t mode = old->st_mode & 0777 & ~private_bits;

	if ((new.st_mode & 0777) != mode && fchmod(fd, mode))
		return fw_fail_errno("cannot give the new file the old one's mode");
	return 0;
}

static bool is_trial(const struct output *output)
{
	return output->call->is_dry_run || output->call->options.snapshot;
}

/* Fails where the real file could not be made, or given the old one's owner. */
static int open_for_trial(struct output *output, const struct stat *old, uint64_t size)
{
	FW_AUTO_FREE char *copy = strdup(output->path);
	size_t len = strlen(output->path);

	if (!copy)
		return fw_no_memory();
	errno = ENOENT;
	if (!len || output->path[len - 1] == '/' ||
	    (access(fw_buf_text(&output->temporary), F_OK) && errno != ENOENT) ||
	    faccessat(AT_FDCWD, dirname(copy), W_OK | X_OK, AT_EACCESS))
		return fw_fail_errno("cannot create %s", output->path);

	int rc = fw_temporary_new(&output->store);

	if (!rc && output->replaced)
		rc = inherit_access(fw_file_descriptor(output->store), old);

	return fw_blame(rc < 0 ? rc : fw_store_resize(output->store, size), output->path);
}

/* Prints how it differs from the file that it would replace. */
static int preview(struct output *output)
{
	struct fw_options options;
	struct fw_image *image = NULL;
	struct fw_source *source;

	fw_options_init(&options, output->call->options.formats);

	int rc = fw_image_new(&options, &image);

	if (!rc)
		rc = fw_image_add(image, output->path, output->store, &source);
	if (!rc && output->replaced)
		source->original = fw_store_ref(output->replaced);
	else if (!rc)
		rc = fw_memory_new(fw_span(NULL, 0), &source->original);
	if (!rc) {
		source->descriptor = -1;
		rc = print_changes(image);
	}
	fw_image_close(image);
	return rc;
}

int output_open(struct output *output, const struct call *call, const char *path, uint64_t size)
{
	struct stat old;

	*output = (struct output){ call, path, option_of(call, "force") };

	int rc = lock_existing(output, &old);

	if (rc < 0)
		return rc;
	fw_buf_printf(&output->temporary, "%s.new%ld", path, (long)getpid());
	if (is_trial(output)) {
		rc = open_for_trial(output, &old, size);
		fw_buf_free(&output->temporary);
		return rc;
	}

	int fd = output->temporary.failed ? -1
					  : open(fw_buf_text(&output->temporary),
						 O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC,
						 output->replaced ? 0600 : 0666 & ~private_bits);

	if (fd < 0) {
		rc = fw_fail_errno("cannot create %s", path);
		fw_buf_free(&output->temporary);
		return rc;
	}
	rc = fw_file_adopt(fd, &output->store);
	if (!rc && output->replaced)
		rc = inherit_access(fd, &old);
	return fw_blame(rc < 0 ? rc : fw_store_resize(output->store, size), path);
}

/* An enum fw_container, or -1. */
static int container_of(struct fw_store *store)
{
	const struct fw_wrapping *wrapping = NULL;

	if (store)
		fw_find_wrapping(store, &wrapping);
	return wrapping && wrapping->kind == FW_WRAPS_DISK ? wrapping->variant : -1;
}

/* A guest forges such a header in its raw disk, to get at the host's files. */
static bool names_other_files(const struct output *output, enum fw_container container)
{
	struct fw_container_header header;

	return fw_container_read_header(output->replaced, container, &header) == -EPERM ||
	       (header.has_backing_file && !output->call->options.follows_backing);
}

/* A virtual machine is told the format of its disk, so a file that is replaced keeps its format. */
static int choose_container(struct output *output)
{
	const struct fw_options *options = &output->call->options;

	if (options->is_raw)
		return -1;
	if (options->container >= 0)
		return options->container;

	int old = container_of(output->replaced);

	if (old < 0 || !names_other_files(output, (enum fw_container)old))
		return old;
	output->warning = "the new file is raw, since the old one's container header named other "
			  "files and may be forged; -o container=FORMAT makes a container";
	return -1;
}

int output_open_image(struct output *output, const struct call *call, const char *path,
		      uint64_t size)
{
	int rc = output_open(output, call, path, 0);

	if (rc < 0)
		return rc;
	output->container = choose_container(output);
	if (output->container >= 0)
		rc = fw_temporary_new(&output->raw);
	return fw_blame(rc < 0 ? rc : fw_store_resize(output_contents(output), size), path);
}

struct fw_store *output_contents(const struct output *output)
{
	return output->raw ? output->raw : output->store;
}

/* A dry run compares what the old and the new file hold, and not their containers. */
static void unwrap_for_preview(struct output *output)
{
	int old = container_of(output->replaced);
	struct fw_container_request request = { (enum fw_container)old, .is_shared = true };
	struct fw_store *disk;

	if (output->raw) {
		fw_store_unref(output->store);
		output->store = fw_store_ref(output->raw);
	}
	if (old >= 0 && !fw_container_open(output->replaced, &request, &disk)) {
		fw_store_unref(output->replaced);
		output->replaced = disk;
	}
}

int output_complete(struct output *output)
{
	int rc = output->raw ? fw_container_make(output->raw, (enum fw_container)output->container,
						 output->store)
			     : 0;

	if (!rc && output->call->is_dry_run)
		unwrap_for_preview(output);
	return fw_blame(rc, output->path);
}

int output_publish(struct output *output)
{
	const char *temporary = fw_buf_text(&output->temporary);

	if (is_trial(output))
		return output->call->is_dry_run ? preview(output) : 0;

	int rc = fw_store_flush(output->store);

	if (rc < 0)
		return fw_blame(rc, output->path);
	rc = renameat2(AT_FDCWD, temporary, AT_FDCWD, output->path,
		       output->force ? 0 : RENAME_NOREPLACE);
	/* Some file systems lack the flag. The name was free a moment ago. */
	if (rc && errno == EINVAL)
		rc = rename(temporary, output->path);
	if (rc)
		return errno == EEXIST ? refuse_existing(output->path)
				       : fw_fail_errno("cannot create %s", output->path);
	fw_buf_free(&output->temporary);
	return fw_sync_parent(output->path);
}

void output_close(struct output *output)
{
	if (output->temporary.len)
		unlink(fw_buf_text(&output->temporary));
	fw_buf_free(&output->temporary);
	fw_store_unref(output->store);
	fw_store_unref(output->raw);
	fw_store_unref(output->replaced);
}

int output_finish(struct output *output, int rc)
{
	if (!rc)
		rc = output_complete(output);
	if (!rc)
		rc = output_publish(output);
	output_close(output);
	return rc;
}

void output_inherit_privacy(const char *path)
{
	struct stat status;

	if (!stat(path, &status) && S_ISREG(status.st_mode))
		private_bits |= ~status.st_mode & 077;
}
