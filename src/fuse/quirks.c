#include "fuse/quirks.h"

#include "fuse/caller.h"
#include "fuse/log.h"
#include "util/text.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <stdlib.h>

#define BLOB_BUFFER 64
#define SMALLEST_PIECE 512

/* What mkstemp puts in place of XXXXXX, and the 8 characters that Python's tempfile draws. */
#define RANDOM_6 "[[:alnum:]][[:alnum:]][[:alnum:]][[:alnum:]][[:alnum:]][[:alnum:]]"
#define PYTHON_4 "[a-z0-9_][a-z0-9_][a-z0-9_][a-z0-9_]"
#define PYTHON_8 PYTHON_4 PYTHON_4

static bool matches(const char *name, const char *pattern)
{
	return !fnmatch(pattern, name, 0);
}

/*
 * Tool:    vim.
 * Does:    creates a file named by a number, such as 4913, to learn whether it could replace the
 *          file that it saves. If that fails, it writes in place.
 * Without: the number becomes a property, and vim tries to rename the file away.
 * Test:    test_editors
 */
bool quirk_is_vims_probe(const char *name, int flags)
{
	return flags & O_EXCL && flags & O_NOFOLLOW && !name[strspn(name, "0123456789")];
}

static bool is_patchs_output(struct fw_node *dir, const char *name)
{
	FW_AUTO_FREE char *stem = fnmatch("?*.o??????", name, 0)
					  ? NULL
					  : strndup(name, strlen(name) - strlen(".oXXXXXX"));
	struct fw_node *node;

	return stem && !fw_node_lookup(dir, stem, &node);
}

/*
 * Tool:    vim, nano and patch.
 * Does:    creates NAME~ as a backup, .NAME.swp as a lock, or NAME.oXXXXXX for its output.
 * Without: the name is refused as a misspelt field, and patch gives up.
 * Test:    test_editors
 */
static bool is_editors_file(struct fw_node *dir, const char *name, int flags)
{
	return (flags & O_NOFOLLOW && matches(name, "*~")) || matches(name, ".*.sw?") ||
	       is_patchs_output(dir, name);
}

bool quirk_is_plainly_temporary(const char *name)
{
	return matches(name, ".*") || matches(name, "tmp.*") || matches(name, "*.tmp");
}

/*
 * Tool:    rsync, sed -i, perl -i, mktemp and Python's tempfile.
 * Does:    writes a file with a random name, and renames it over the target or removes it.
 * Without: where any name may be a property, the temporary file is stored in the image.
 * Test:    test_temporary_names_stay_out_of_the_image
 */
static bool has_temporary_name(const char *name, int flags, bool is_private)
{
	if (quirk_is_plainly_temporary(name) || matches(name, "sed" RANDOM_6) ||
	    matches(name, "XX" RANDOM_6) || matches(name, "tmp" PYTHON_8 "*"))
		return true;
	if (!is_private)
		return false;
	/* A template like NAME.XXXXXX; and tempfile, which adds O_NOFOLLOW, with another prefix. */
	return matches(name, "*." RANDOM_6 "*") ||
	       (flags & O_NOFOLLOW && matches(name, "?*" PYTHON_8 "*") && !strpbrk(name, "-,#"));
}

int quirk_is_scratch(struct fw_node *dir, const char *name, int flags, mode_t mode)
{
	bool is_private = (mode & 0777) == 0600;
	struct fw_node *node;

	if (!(flags & O_EXCL))
		return 0;

	bool is_unknown = fw_node_find(dir, name, &node) == -ENOENT;

	if (!is_unknown && !(dir->row->flags & FW_ANY_NAME))
		return 0;
	if (is_editors_file(dir, name, flags))
		return 1;
	/* mkstemp opens for reading too. */
	if ((flags & O_ACCMODE) != O_RDWR)
		return 0;
	if (has_temporary_name(name, flags, is_private))
		return 1;
	if (!is_unknown || !is_private || !matches(name, "*" RANDOM_6 "*"))
		return 0;
	/* A plain word may be a misspelt field. If mkstemp drew it, EEXIST makes it draw again. */
	if (!matches(name, "*[[:upper:][:digit:]]*"))
		return fw_fail(EEXIST,
			       "there is no '%.64s' here, and it is no name for a scratch "
			       "file, such as tmp.XXXXXX",
			       name);
	return 1;
}

/*
 * Tool:    install, cp --remove-destination, and mv from another file system.
 * Does:    unlinks the target, then creates it with O_EXCL.
 * Without: the new payload goes last in the list, and one that is refused costs the old one.
 * Test:    test_copying_onto_a_blob, test_copying_what_cannot_fit
 */
int quirk_restore_removed(struct daemon *daemon, const struct inode *dir, const char *name,
			  int flags, pid_t caller)
{
	bool may_replace = flags & O_EXCL && (flags & O_ACCMODE) != O_RDONLY;

	return may_replace ? undo_removal(daemon, dir, name, caller) : 0;
}

/*
 * Tool:    cp -r.
 * Does:    makes a directory, takes it for empty, and creates each file in it with O_EXCL.
 * Without: a new structure has its fields at once, so each of them fails with EEXIST.
 * Test:    test_copying_a_saved_ibft
 */
bool quirk_hides_new_field(const struct inode *dir, const struct fw_node *node, pid_t caller)
{
	return caller && dir->author == caller && !(dir->node->row->flags & FW_ANY_NAME) &&
	       node->row->kind != FW_BLOCK && S_ISREG(fw_node_mode(node)) &&
	       fw_node_mode(node) & S_IWUSR && is_creating_exclusively(caller, node->name);
}

/*
 * Tool:    cp -p, install and rsync -a.
 * Does:    gives the file that it has just written the mode and owner of the original.
 * Without: the refusal makes it report a failed copy, although the bytes are stored.
 * Test:    test_copying_onto_a_blob, test_cp_p_works_from_another_pid_namespace
 */
bool quirk_ignores_chmod(const struct daemon *daemon, const struct inode *inode, pid_t caller)
{
	/* A caller without an id is known only by the file that it has open. */
	for_each_handle(handle, daemon)
		if (!caller && !handle->opener && handle->inode == inode && handle->may_write)
			return true;
	return is_same_process(inode->author, caller);
}

/*
 * Tool:    dtc, and others that write through stdio.
 * Does:    buffers st_blksize bytes, and does not check the fclose that writes them.
 * Without: it exits with 0 after a blob was refused.
 * Test:    test_copying_what_cannot_fit
 */
void quirk_shrink_stdio_buffer(const struct fw_node *node, struct stat *status)
{
	if (node->row->kind == FW_BLOB && status->st_mode & S_IWUSR)
		status->st_blksize = BLOB_BUFFER;
}

/*
 * Tool:    dd, pipes and stdio.
 * Does:    cuts a long value into writes at multiples of 512 bytes.
 * Without: each piece is taken for a value of its own.
 * Test:    test_a_long_property_is_parsed_whole
 */
bool quirk_may_be_piece(size_t written)
{
	return written % SMALLEST_PIECE == 0;
}

/*
 * Tool:    busybox cp, and Python's shutil.
 * Does:    creates a copy without O_EXCL, just as `printf quiet > FILE` creates a string.
 * Without: bytes that happen to be printable are stored as typed text, and nothing says so.
 * Test:    test_a_copy_that_passes_for_typed_text_is_logged
 */
void quirk_note_retyped_copy(struct handle *handle)
{
	struct fw_span written = fw_buf_span(&handle->own.bytes);
	struct fw_node *node;

	if (!handle->is_new_property || handle->own.is_dirty || !written.len ||
	    fw_chomp(written).len < written.len ||
	    node_of(handle->daemon, handle->inode, &node) < 0 || node->absent ||
	    fw_equal(node->bytes, written))
		return;
	fw_node_blame(
		fw_fail(EINVAL,
			"'%.*s' was taken for typed text, and stored as %s of %zu bytes; if those "
			"were the bytes of a copy, write them in hexadecimal, as [01 20]",
			FW_QUOTE(written),
			fw_equal(fw_until_nul(node->bytes), written) ? "a string" : "a value",
			node->bytes.len),
		node);
	log_error();
}

/*
 * Tool:    cp, and tar --sparse.
 * Does:    looks for holes only if st_blocks falls short of the size. tar takes a file with no
 *          blocks for one hole, and does not read it.
 * Without: an estimate that misses the holes makes cp read them all, and one that misses the data
 *          makes tar store zeros.
 * Test:    test_a_disk_seems_to_have_both_data_and_holes
 */
uint64_t quirk_blocks_of_disk(uint64_t used, uint64_t all)
{
	return all > 2 ? FW_MAX(FW_MIN(used, all - 2), 1) : all;
}

/*
 * Tool:    losetup, and mount -o loop.
 * Does:    opens a block file for a loop device, which has a cache of its own and maps nothing.
 * Without: each read is copied once more, through the file's page cache. The bytes are the same.
 * Test:    test_a_loop_device_bypasses_the_page_cache
 */
bool quirk_is_for_loop_device(pid_t opener)
{
	return is_program(opener, "losetup") || is_program(opener, "mount");
}

/*
 * Tool:    chattr -i, and libefivar.
 * Does:    clears the immutable flag of a variable first, as efivarfs requires.
 * Without: a script that was written for efivarfs stops there. No file here has flags.
 * Test:    test_efivar_and_efibootmgr
 */
void quirk_answer_chattr(fuse_req_t request, unsigned command, struct fw_span input,
			 size_t output_size)
{
	static const struct fsxattr none;

	if (command == (unsigned)FS_IOC_GETFLAGS || command == (unsigned)FS_IOC_FSGETXATTR)
		fuse_reply_ioctl(request, 0, &none, FW_MIN(output_size, sizeof(none)));
	else if (command == (unsigned)FS_IOC_SETFLAGS && !fw_le(input, 0, 4))
		fuse_reply_ioctl(request, 0, NULL, 0);
	else
		fuse_reply_err(request, command == (unsigned)FS_IOC_SETFLAGS ? EOPNOTSUPP : ENOTTY);
}

/*
 * Tool:    dd conv=sparse.
 * Does:    seeks over the zeros at the end of its input, calls fstat, and extends the output only
 *          if that seems too short, which a block file never does.
 * Without: the old bytes stay where the input ends in zeros.
 * Test:    test_a_final_hole_arrives
 *
 * The kernel passes no seek on, so the functions below read the position from /proc at the fstat.
 * It counts as the end of the copy if the descriptor is closed next.
 */
struct position {
	pid_t thread;
	int fd;
	uint64_t offset;
};

static bool is_truncated(const struct handle *handle)
{
	return handle->store && handle->end < handle->store->size;
}

static struct file_id id_of(const struct daemon *daemon, const struct inode *inode)
{
	return (struct file_id){ daemon->device, inode->serial };
}

static struct position *find_position(const struct inode *inode, pid_t thread)
{
	struct position *all = (struct position *)inode->positions.data;

	for (size_t i = 0; i < inode->positions.len / sizeof(*all); i++)
		if (all[i].thread == thread)
			return &all[i];
	return NULL;
}

void quirk_forget_position(struct inode *inode, pid_t thread)
{
	struct position *found = find_position(inode, thread);

	if (found) {
		size_t len = inode->positions.len - sizeof(*found);

		memmove(found, inode->positions.data + len, sizeof(*found));
		fw_buf_truncate(&inode->positions, len);
	}
}

void quirk_note_position(struct daemon *daemon, struct inode *inode, pid_t thread)
{
	struct position position = { thread };
	bool may_matter = false;

	for_each_handle(handle, daemon)
		may_matter |= handle->inode == inode && is_truncated(handle);
	if (!may_matter) {
		fw_buf_free(&inode->positions);
		return;
	}

	int found = daemon->device ? find_fstat(thread, id_of(daemon, inode), &position.fd,
						&position.offset)
				   : -1;

	quirk_forget_position(inode, thread);
	if (found > 0 && position.offset)
		fw_buf_add(&inode->positions, fw_span(&position, sizeof(position)));
	for_each_handle(handle, daemon)
		if (handle->inode == inode && (found < 0 || inode->positions.failed))
			handle->may_end_in_hole = true;
}

static bool is_rest_a_hole(const struct handle *handle)
{
	uint64_t rest = handle->store->size - handle->end, len = rest;

	return fw_store_is_hole(handle->store, handle->end, &len) > 0 && len == rest;
}

uint64_t quirk_end_of_copy(struct handle *handle, pid_t thread)
{
	const struct position *position = find_position(handle->inode, thread);

	if (position &&
	    !has_descriptor(thread, position->fd, id_of(handle->daemon, handle->inode))) {
		uint64_t end = position->offset;

		quirk_forget_position(handle->inode, thread);
		/* Seeking to the end is how programs measure a disk. */
		return handle->knows_size && end == handle->store->size ? 0 : end;
	}
	if (handle->may_end_in_hole && is_truncated(handle) && !is_rest_a_hole(handle)) {
		fw_set_error(
			"%s: the copy is probably complete, but /proc does not show where its "
			"writer stopped; only if that was dd conv=sparse and the input ends in "
			"zeros, old bytes remain from offset %" PRIu64
			" on, and you should copy again without conv=sparse",
			handle->inode->key, handle->end);
		log_error();
	}
	handle->may_end_in_hole = false;
	return 0;
}

/*
 * Tool:    any shell, for `> FILE`.
 * Does:    opens the file, copies the descriptor, and closes the first before anything is written.
 * Without: `: > NEW` makes an empty property, and `echo 1 > NEW` is two updates instead of one.
 * Test:    test_truncating_anything_changes_no_byte
 */
bool quirk_is_redirection(const struct handle *handle, pid_t thread)
{
	return has_any_descriptor(thread, id_of(handle->daemon, handle->inode));
}
