#include "ctl/output.h"

#include "store/file.h"

#include <fcntl.h>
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
	return fw_blame(fw_file_open(output->path, true, &output->replaced), output->path);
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

int output_open(struct output *output, const char *path, bool force, uint64_t size)
{
	struct stat old;

	*output = (struct output){ path, force };

	int rc = lock_existing(output, &old);

	if (rc < 0)
		return rc;
	fw_buf_printf(&output->temporary, "%s.new%ld", path, (long)getpid());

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

int output_publish(struct output *output)
{
	const char *temporary = fw_buf_text(&output->temporary);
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
	fw_store_unref(output->replaced);
}

int output_finish(struct output *output, int rc)
{
	if (!rc)
		rc = output_publish(output);
	output_close(output);
	return rc;
}

int output_write(const char *path, bool force, struct fw_span bytes)
{
	struct output output;
	int rc = output_open(&output, path, force, bytes.len);

	if (!rc)
		rc = fw_blame(fw_store_write(output.store, 0, bytes.data, bytes.len), path);
	return output_finish(&output, rc);
}

void output_inherit_privacy(const char *path)
{
	struct stat status;

	if (!stat(path, &status) && S_ISREG(status.st_mode))
		private_bits |= ~status.st_mode & 077;
}
