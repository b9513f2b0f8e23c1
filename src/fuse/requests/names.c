#include "fuse/requests/names.h"

#include "fuse/edits.h"
#include "fuse/files/handles.h"
#include "fuse/files/scratch.h"
#include "fuse/files/transaction.h"
#include "fuse/log.h"
#include "fuse/quirks.h"
#include "fuse/requests/attributes.h"

#include <stdio.h>

/* An absent file counts while it is being written. */
static int child_of(struct daemon *daemon, struct inode *dir, const char *name,
		    struct fw_node **out)
{
	const char *key = former_key(daemon, dir, name);
	int rc = node_of(daemon, dir, out);

	if (!rc)
		rc = key ? fw_node_find_key(*out, key, out) : fw_node_find(*out, name, out);
	if (rc < 0 || !(*out)->absent)
		return rc;

	const struct inode *inode = inode_find(&daemon->inodes, dir, *out);

	return inode && is_being_written(daemon, inode) ? 0
							: fw_fail(ENOENT, "%s is not set", name);
}

static void reply_entry(fuse_req_t request, int rc, const struct fuse_entry_param *entry)
{
	struct inodes *inodes = &daemon_of(request)->inodes;

	if (rc < 0)
		reply_status(request, rc);
	else if (fuse_reply_entry(request, entry))
		inode_forget(inodes, entry->ino, 1);
}

void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct daemon *daemon = daemon_of(request);
	struct inode *dir = inode_of(request, parent);
	struct scratch *scratch = scratch_find(daemon, dir, name);
	struct fuse_entry_param entry;
	struct fw_node *node;
	int rc = 0;

	end_opening(daemon, caller_of(request));
	if (scratch)
		make_scratch_entry(daemon, scratch->inode, &entry);
	else if (!(rc = child_of(daemon, dir, name, &node)))
		rc = quirk_hides_new_field(dir, node, caller_of(request))
			     ? -ENOENT
			     : make_entry(daemon, dir, node, &entry);
	/* Programs look for names all the time; that is no refusal. */
	if (rc == -ENOENT || rc == -ESTALE)
		fuse_reply_err(request, -rc);
	else
		reply_entry(request, rc, &entry);
}

void do_readlink(fuse_req_t request, fuse_ino_t number)
{
	struct fw_node *node;
	int rc = node_of(daemon_of(request), inode_of(request, number), &node);

	if (rc < 0)
		reply_status(request, rc);
	else
		fuse_reply_readlink(request, node->target ? node->target : ".");
}

void do_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
	struct daemon *daemon = daemon_of(request);
	struct inode *dir = inode_of(request, parent);
	struct fuse_entry_param entry;
	struct fw_node *node;
	int rc = node_of(daemon, dir, &node);

	if (!rc)
		rc = edit_mkdir(daemon, node, name);
	if (!rc)
		rc = child_of(daemon, dir, name, &node);
	if (!rc)
		rc = make_entry(daemon, dir, node, &entry);
	if (!rc)
		inode_of(request, entry.ino)->author = caller_of(request);
	reply_entry(request, rc, &entry);
}

void refuse_special(fuse_req_t request)
{
	reply_status(request, fw_fail(EPERM, "links and special files cannot be made here"));
}

/* A link that can be made is written, as a field is, with its target. */
void do_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
	struct daemon *daemon = daemon_of(request);
	struct inode *dir = inode_of(request, parent);
	struct pending pending = { 0 };
	struct fuse_entry_param entry;
	struct fw_node *node;

	if (node_of(daemon, dir, &node) < 0 || fw_node_find(node, name, &node) < 0 ||
	    node->row->kind != FW_LINK) {
		refuse_special(request);
		return;
	}

	int rc = pending_write(&pending, 0, fw_span_of(target));

	if (!rc)
		rc = make_entry(daemon, dir, node, &entry);
	if (!rc &&
	    (rc = edit_write(daemon, inode_of(request, entry.ino), &pending, FW_EXACT, NULL)) < 0)
		inode_forget(&daemon->inodes, entry.ino, 1);
	pending_drop(&pending);
	reply_entry(request, rc, &entry);
}

static int remove_node(struct daemon *daemon, struct inode *dir, const char *name, pid_t caller)
{
	struct fw_node *node;
	int rc = child_of(daemon, dir, name, &node);

	if (rc < 0)
		return rc;

	struct inode *inode = inode_find(&daemon->inodes, dir, node);
	const struct scratch *inside = inode ? scratch_find(daemon, inode, NULL) : NULL;

	if (inside)
		return fw_node_blame(
			fw_fail(ENOTEMPTY, "the scratch file %s is in it", inside->name), node);
	rc = node->absent ? 0 : edit_remove(daemon, dir, node, caller);
	if (!rc && inode)
		fail_writers(daemon, inode);
	return rc;
}

void do_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct daemon *daemon = daemon_of(request);
	struct inode *dir = inode_of(request, parent);
	struct scratch *scratch = scratch_find(daemon, dir, name);

	if (scratch)
		scratch_unlink(daemon, scratch);
	reply_status(request, scratch ? 0 : remove_node(daemon, dir, name, caller_of(request)));
}

static int find_target(struct daemon *daemon, struct inode *dir, const char *name,
		       struct fw_node **out)
{
	int rc = node_of(daemon, dir, out);

	if (!rc)
		rc = fw_node_find(*out, name, out);
	if (!rc)
		rc = fw_node_check_writable(*out);
	if (!rc && (*out)->row->kind != FW_FIELD && (*out)->row->kind != FW_BLOB)
		return fw_node_blame(fw_fail(EPERM, "it cannot be replaced; write it in place, as "
						    "cp and rsync --inplace do"),
				     *out);
	return rc;
}

/* Writes the scratch file's bytes to the file of that name, which takes its place. */
static int rename_scratch(struct daemon *daemon, struct scratch *scratch, struct inode *dir,
			  const char *name)
{
	struct fw_node *node;
	int rc = find_target(daemon, dir, name, &node);

	if (rc < 0)
		return rc;

	const struct fw_row *row = node->row;
	struct inode *target = inode_get(&daemon->inodes, dir, node);

	if (!target)
		return fw_no_memory();
	rc = edit_write(daemon, target, &scratch->inode->pending, FW_COPIED, NULL);
	if (rc < 0) {
		inode_put(&daemon->inodes, target);
		return rc;
	}
	fail_writers(daemon, target);
	move_handles(daemon, scratch->inode, target, row);
	target->author = scratch->inode->author;
	scratch->inode->successor = target;
	scratch_free(daemon, scratch);
	return 0;
}

static int rename_in(struct daemon *daemon, struct inode *dir, const char *name,
		     struct inode *new_dir, const char *new_name)
{
	struct scratch *scratch = scratch_find(daemon, dir, name);
	struct fw_node *node, *target = NULL;

	if (scratch_find(daemon, new_dir, new_name))
		return fw_fail(EPERM, "%s is a scratch file, which nothing can be renamed over",
			       new_name);
	if (scratch)
		return rename_scratch(daemon, scratch, new_dir, new_name);

	int rc = child_of(daemon, dir, name, &node);

	if (!rc && dir != new_dir)
		rc = node_of(daemon, new_dir, &target);
	return rc < 0 ? rc : edit_rename(daemon, node, target, new_name);
}

void do_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
	       const char *new_name, unsigned flags)
{
	if (flags & ~(unsigned)RENAME_NOREPLACE)
		reply_status(request, fw_fail(EPERM, "two names cannot be exchanged"));
	else
		reply_status(request, rename_in(daemon_of(request), inode_of(request, parent), name,
						inode_of(request, new_parent), new_name));
}
