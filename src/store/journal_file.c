#include "store/journal_file.h"

#include "store/file.h"
#include "store/memory.h"
#include "util/limits.h"

#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define SUFFIX ".fwfs-journal"
#define SYSTEM_STATE "/var/lib/fwfs"
#define MAX_RECORD (3 * FW_MAX_TABLE)

struct place {
	struct fw_buf path;
	int directory; /* held open, since the mount may come to cover it */
};

struct journal_file {
	struct fw_journal journal;
	uid_t owner; /* of the source */
	struct place beside, state, other, *current;
	glob_t similar; /* the journals that differ from ours only in a device's number */
};

static const char *base_name(const struct place *place)
{
	return strrchr(fw_buf_text(&place->path), '/') + 1;
}

static bool make_directories(char *path)
{
	for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		/* A journal in a directory that a power cut takes back is lost with it. */
		int rc = mkdir(path, 0700) ? 0 : fw_sync_parent(path);

		*slash = '/';
		if (rc < 0)
			return false;
	}
	return true;
}

/* Returns a descriptor, or -1 and errno. */
static int open_in(struct journal_file *file, struct place *place, int flags)
{
	errno = ENOENT;
	if (!place->path.len)
		return -1;
	if (place->directory < 0) {
		FW_AUTO_FREE char *parent = strndup(fw_buf_text(&place->path),
						    place->path.len - strlen(base_name(place)));

		if (parent && flags & O_CREAT && !make_directories(parent))
			return -1;
		place->directory = parent ? open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
		if (place->directory < 0)
			return -1;
	}
	file->current = place;
	file->journal.name = fw_buf_text(&place->path);
	if (flags & O_CREAT)
		unlinkat(place->directory, base_name(place), 0);
	return openat(place->directory, base_name(place),
		      flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
}

static int load_from(struct journal_file *file, struct place *place, struct fw_buf *record)
{
	struct fw_store *store;
	struct stat status;
	int fd = open_in(file, place, O_RDONLY);

	if (fd < 0 && (errno == EIO || errno == ENOMEM || errno == EMFILE))
		return fw_fail_errno("cannot open %s", fw_buf_text(&place->path));
	if (fd < 0) {
		file->journal.name = fw_buf_text(&place->path);
		return errno != ENOENT && !lstat(file->journal.name, &status) &&
				       S_ISREG(status.st_mode)
			       ? FW_UNREADABLE
			       : FW_NOT_THERE;
	}
	if (fstat(fd, &status) || !S_ISREG(status.st_mode) ||
	    (uint64_t)status.st_size > MAX_RECORD) {
		close(fd);
		return FW_NOT_THERE;
	}

	int rc = fw_file_adopt(fd, &store);

	if (rc < 0)
		return rc;
	rc = fw_store_append_to(store, 0, store->size, record);
	fw_store_unref(store);
	if (rc < 0)
		return rc;
	/* In a directory like /tmp, anyone could plant a record. */
	if (status.st_uid && status.st_uid != geteuid() && status.st_uid != file->owner)
		return FW_UNTRUSTED;
	return place == &file->other ? FW_PERHAPS_OURS : FW_OURS;
}

static int load(struct fw_journal *journal, unsigned n, struct fw_buf *record)
{
	struct journal_file *file = (struct journal_file *)journal;

	if (n < 2)
		return load_from(file, n ? &file->state : &file->beside, record);
	if (n - 2 >= file->similar.gl_pathc)
		return FW_NO_MORE;
	if (!strcmp(file->similar.gl_pathv[n - 2], fw_buf_text(&file->state.path)))
		return FW_NOT_THERE;
	fw_buf_free(&file->other.path);
	fw_buf_puts(&file->other.path, file->similar.gl_pathv[n - 2]);
	return file->other.path.failed ? fw_no_memory() : load_from(file, &file->other, record);
}

static int flush_directory(struct fw_journal *journal)
{
	struct journal_file *file = (struct journal_file *)journal;

	/* EINVAL: this file system has nothing to flush for a directory. */
	if (!journal->only_pretends && fsync(file->current->directory) && errno != EINVAL)
		return fw_fail_errno("cannot flush the directory of %s", journal->name);
	return 0;
}

static int remove_current(struct fw_journal *journal)
{
	struct journal_file *file = (struct journal_file *)journal;

	if (journal->only_pretends)
		return 0;
	return unlinkat(file->current->directory, base_name(file->current), 0) ? -errno : 0;
}

/* Whether the nearest directory that exists would take what is missing. */
static bool could_create(const struct place *place)
{
	FW_AUTO_FREE char *path = strdup(fw_buf_text(&place->path));

	if (!path || !place->path.len || strlen(base_name(place)) > NAME_MAX)
		return false;
	for (char *slash; (slash = strrchr(path, '/'));) {
		slash[1] = '\0';
		if (!faccessat(AT_FDCWD, path, W_OK | X_OK, AT_EACCESS) || errno != ENOENT)
			return !faccessat(AT_FDCWD, path, W_OK | X_OK, AT_EACCESS);
		*slash = '\0';
	}
	return false;
}

static int refuse_to_create(const struct journal_file *file)
{
	return fw_fail_errno("cannot make a journal beside the source, nor as %s",
			     fw_buf_text(&file->state.path));
}

static int create(struct fw_journal *journal, struct fw_store **out)
{
	struct journal_file *file = (struct journal_file *)journal;

	if (journal->only_pretends)
		return could_create(&file->beside) || could_create(&file->state)
			       ? fw_memory_new(fw_span(NULL, 0), out)
			       : refuse_to_create(file);

	int flags = O_RDWR | O_CREAT | O_EXCL, fd = open_in(file, &file->beside, flags);

	if (fd < 0)
		fd = open_in(file, &file->state, flags);
	if (fd < 0)
		return refuse_to_create(file);

	/* So that the image's owner can recover what root began. */
	int rc = !geteuid() && file->current == &file->beside &&
				 fchown(fd, file->owner, (gid_t)-1) && errno == EIO
			 ? fw_fail_errno("cannot set the owner of %s", journal->name)
			 : 0;

	if (rc < 0)
		close(fd);
	else
		rc = fw_file_adopt(fd, out);
	if (rc < 0)
		unlinkat(file->current->directory, base_name(file->current), 0);
	return rc;
}

static void close_place(struct place *place)
{
	if (place->directory >= 0)
		close(place->directory);
	fw_buf_free(&place->path);
}

static void close_file(struct fw_journal *journal)
{
	struct journal_file *file = (struct journal_file *)journal;

	close_place(&file->beside);
	close_place(&file->state);
	close_place(&file->other);
	globfree(&file->similar);
	fw_buf_free(&journal->notice);
	free(file);
}

static void add_state_directory(struct fw_buf *path)
{
	const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");

	if (state && state[0] == '/')
		fw_buf_printf(path, "%s/fwfs/", state);
	else if (geteuid() && home && home[0] == '/')
		fw_buf_printf(path, "%s/.local/state/fwfs/", home);
	else
		fw_buf_puts(path, SYSTEM_STATE "/");
}

/* After a reboot a device may have another number, so names with any number there are considered.
 */
static void name_in_state(struct journal_file *file, const struct stat *status, uint64_t size)
{
	FW_AUTO_BUF(pattern);
	struct fw_buf *path = &file->state.path;

	add_state_directory(path);
	/* Any erased flash would fit another's journal. mtdN and mtdNro have neighbouring minors.
	 */
	if (S_ISCHR(status->st_mode)) {
		fw_buf_printf(path, "mtd%u-%" PRIu64 SUFFIX, minor(status->st_rdev) / 2, size);
		return;
	}
	for (const char *c = fw_buf_text(path); *c; c++)
		fw_buf_printf(&pattern, "%s%c", strchr("*?[\\", *c) ? "\\" : "", *c);
	if (S_ISBLK(status->st_mode)) {
		fw_buf_printf(path, "device-%" PRIu64 "-%jx" SUFFIX, size,
			      (uintmax_t)status->st_rdev);
		fw_buf_printf(&pattern, "device-%" PRIu64 "-*", size);
	} else {
		fw_buf_printf(path, "file-%jx-%jx" SUFFIX, (uintmax_t)status->st_dev,
			      (uintmax_t)status->st_ino);
		fw_buf_printf(&pattern, "file-*-%jx" SUFFIX, (uintmax_t)status->st_ino);
	}
	path->failed |= pattern.failed ||
			glob(fw_buf_text(&pattern), 0, NULL, &file->similar) == GLOB_NOSPACE;
}

static int journal_new(const char *real, const struct stat *status, uint64_t size,
		       struct fw_journal **out)
{
	static const struct fw_journal_ops ops = { load, create, remove_current, flush_directory,
						   close_file };
	struct journal_file *file = malloc(sizeof(*file));

	if (!file)
		return fw_no_memory();
	*file = (struct journal_file){ { &ops },
				       status->st_uid,
				       { .directory = -1 },
				       { .directory = -1 },
				       { .directory = -1 } };
	name_in_state(file, status, size);
	if (real && !S_ISBLK(status->st_mode) && !S_ISCHR(status->st_mode))
		fw_buf_printf(&file->beside.path, "%s" SUFFIX, real);
	if (file->beside.path.failed || file->state.path.failed) {
		close_file(&file->journal);
		return fw_no_memory();
	}
	*out = &file->journal;
	return 0;
}

int fw_journal_for(const char *path, uint64_t size, struct fw_journal **out)
{
	FW_AUTO_FREE char *real = realpath(path, NULL);
	struct stat status;

	if ((!real && errno == ENOMEM) || stat(path, &status))
		return fw_fail_errno("cannot find its directory");
	return journal_new(real, &status, size, out);
}

int fw_journal_for_remote(const char *name, uint64_t size, struct fw_journal **out)
{
	struct stat status = { .st_mode = S_IFBLK, .st_uid = geteuid() };

	for (; *name; name++)
		status.st_rdev = status.st_rdev * 131 + (uint8_t)*name;
	return journal_new(NULL, &status, size, out);
}
