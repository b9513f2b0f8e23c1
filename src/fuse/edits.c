#include "fuse/edits.h"

#include "fuse/caches/leases.h"
#include "fuse/caches/stamps.h"
#include "fuse/caller.h"
#include "fuse/log.h"

#include <stdio.h>

void forget_former_names(struct daemon *daemon)
{
	fw_buf_free(&daemon->former.pairs);
	daemon->former.dir = 0;
}

/* `rmdir 001-a 002-a 003-a` means the names as they were when the shell saw them. */
static int keep_former_names(struct daemon *daemon, const struct inode *dir,
			     const struct fw_node *leaving)
{
	struct fw_buf *pairs = &daemon->former.pairs;

	if (daemon->former.dir == dir->serial)
		return 0;
	forget_former_names(daemon);
	fw_for_each_child(child, leaving->parent)
		if (child->key)
			fw_buf_printf(pairs, "%s%c%s%c", child->name, 0, child->key, 0);
	daemon->former.dir = pairs->failed || !pairs->len ? 0 : dir->serial;
	return fw_buf_status(pairs);
}

const char *former_key(const struct daemon *daemon, const struct inode *dir, const char *name)
{
	const struct fw_buf *pairs = &daemon->former.pairs;

	for (size_t at = 0; daemon->former.dir == dir->serial && at < pairs->len;) {
		const char *former = fw_buf_text(pairs) + at, *key = former + strlen(former) + 1;

		if (!strcmp(former, name))
			return key;
		at += strlen(former) + strlen(key) + 2;
	}
	return NULL;
}

static int begin_edit(struct daemon *daemon, struct fw_node *node, struct fw_undo *undo)
{
	leases_wait_out(daemon);
	stamps_before_edit(daemon, node->structure);
	return fw_undo_before_edit(daemon->image, undo, node);
}

static int end_edit(struct daemon *daemon, const struct fw_structure *structure, int rc)
{
	if (!rc)
		stamps_after_edit(daemon, structure);
	return rc;
}

int edit_write(struct daemon *daemon, struct inode *inode, const struct pending *pending,
	       enum fw_intent intent, struct fw_undo *undo)
{
	struct fw_node *node;
	int rc = node_of(daemon, inode, &node);

	forget_former_names(daemon);
	if (!rc)
		rc = begin_edit(daemon, node, undo);
	if (rc < 0)
		return rc;
	node->intent = intent;
	rc = end_edit(daemon, node->structure, fw_node_write(node, fw_buf_span(&pending->bytes)));
	if (rc < 0)
		return rc;

	/* An edit can rename the directory that the file is in. */
	bool is_there = !node_of(daemon, inode, &node);

	if (is_there && pending->has_set_time)
		stamp_set(daemon, node, pending->mtime);
	else if (is_there)
		stamp_of(daemon, node);
	if (undo)
		fw_undo_after_edit(daemon->image, undo, is_there ? node : NULL);
	return 0;
}

int edit_mkdir(struct daemon *daemon, struct fw_node *dir, const char *name)
{
	forget_former_names(daemon);
	begin_edit(daemon, dir, NULL);
	return end_edit(daemon, dir->structure, fw_node_mkdir(dir, name));
}

int edit_rename(struct daemon *daemon, struct fw_node *node, struct fw_node *dir, const char *name)
{
	forget_former_names(daemon);
	begin_edit(daemon, node, NULL);
	return end_edit(daemon, node->structure,
			dir ? fw_node_move(node, dir, name) : fw_node_rename(node, name));
}

/*
 * A blob has a place among its siblings to keep, and an environment's variable must outlast a
 * refused replacement. A UEFI variable stays deleted, since its attributes or an append would tell
 * the difference.
 */
static bool is_replaced_by_removal(const struct fw_node *node)
{
	const struct fw_row *row = node->row;

	if (row->kind == FW_BLOB)
		return !(row->flags & FW_SET_BY_WRITE);
	return row->flags & (FW_LINES | FW_WRAPS) && node->parent->row->flags & FW_ANY_NAME;
}

int edit_remove(struct daemon *daemon, const struct inode *dir, struct fw_node *node, pid_t caller)
{
	struct removal *removal = &daemon->removal;

	if (!node->row->remove)
		return fw_node_remove(node);
	fw_undo_free(daemon->image, &removal->undo);
	removal->caller = caller;
	removal->dir = dir->serial;
	fw_buf_free(&removal->name);
	fw_buf_puts(&removal->name, node->name);

	int rc = keep_former_names(daemon, dir, node);

	if (!rc)
		rc = begin_edit(daemon, node, is_replaced_by_removal(node) ? &removal->undo : NULL);
	if (!rc)
		rc = fw_node_remove(node);
	if (rc < 0)
		fw_undo_free(daemon->image, &removal->undo);
	return end_edit(daemon, node->structure, rc);
}

int undo_removal(struct daemon *daemon, const struct inode *dir, const char *name, pid_t caller)
{
	struct removal *removal = &daemon->removal;
	struct fw_structure *table = fw_undo_checkpoint(daemon->image, &removal->undo);

	if (!table || removal->dir != dir->serial || strcmp(fw_buf_text(&removal->name), name) != 0)
		return 0;
	if (!caller && !removal->caller) {
		fw_set_error("%s was removed and created from another PID namespace, so it counts "
			     "as a new file and may not keep its place",
			     name);
		log_error();
		return 0;
	}
	return is_same_process(removal->caller, caller)
		       ? end_edit(daemon, table, fw_undo(daemon->image, &removal->undo, NULL))
		       : 0;
}

int take_back_writes(struct daemon *daemon, struct inode *inode, struct fw_undo *undo)
{
	struct fw_structure *table = fw_undo_checkpoint(daemon->image, undo);
	struct fw_node *node = NULL;

	if (!undo->is_armed)
		return 0;

	int rc = table ? 0 : node_of(daemon, inode, &node);

	if (rc < 0) {
		fw_undo_free(daemon->image, undo);
		return rc;
	}
	leases_wait_out(daemon);
	forget_former_names(daemon);
	return end_edit(daemon, table ? table : node->structure,
			fw_undo(daemon->image, undo, node));
}

int undo_writes(struct daemon *daemon, struct inode *inode, struct fw_undo *undo, int rc)
{
	char why[FW_ERROR_MAX];

	snprintf(why, sizeof(why), "%s", fw_error());
	if (take_back_writes(daemon, inode, undo) < 0)
		return fw_fail(
			-rc, "%s; what this open wrote before is stored, and cannot be undone: %s",
			why, fw_error());
	return fw_fail(-rc, "%s", why);
}

void edits_free(struct daemon *daemon)
{
	fw_undo_free(daemon->image, &daemon->removal.undo);
	fw_buf_free(&daemon->removal.name);
	forget_former_names(daemon);
}
