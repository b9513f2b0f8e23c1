/*
 * A table is brought back byte for byte, from a checkpoint that lasts until
 * somebody else makes an edit. Otherwise the old contents are written again.
 */
#include "fuse/edits.h"

#include "fuse/caches/leases.h"
#include "fuse/caches/stamps.h"
#include "fuse/caller.h"
#include "fuse/log.h"

#include <stdio.h>

static void drop_checkpoint(struct daemon *daemon)
{
	fw_buf_free(&daemon->checkpoint.state);
	fw_buf_free(&daemon->checkpoint.removed_name);
	daemon->checkpoint = (struct checkpoint){ 0 };
}

static int take_checkpoint(struct daemon *daemon, const struct fw_node *node,
			   const struct undo *owner)
{
	struct fw_structure *structure = node->structure;

	drop_checkpoint(daemon);
	if (!structure || !structure->format->save)
		return 0;

	int rc = structure->format->save(structure, &daemon->checkpoint.state);

	daemon->checkpoint.structure = rc < 0 ? NULL : structure;
	daemon->checkpoint.owner = owner;
	return rc;
}

static int restore_checkpoint(struct daemon *daemon)
{
	struct fw_structure *structure = daemon->checkpoint.structure;
	int rc = structure->format->restore(structure, fw_buf_span(&daemon->checkpoint.state));

	fw_tree_invalidate(&daemon->image->tree);
	drop_checkpoint(daemon);
	return rc;
}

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

static void begin_edit(struct daemon *daemon, const struct undo *undo)
{
	leases_wait_out(daemon);
	stamps_before_edit(daemon);
	forget_former_names(daemon);
	if (!undo || daemon->checkpoint.owner != undo)
		drop_checkpoint(daemon);
}

static int end_edit(struct daemon *daemon, int rc)
{
	if (!rc)
		stamps_after_edit(daemon);
	return rc;
}

static int prepare_undo(struct daemon *daemon, const struct fw_node *node, struct undo *undo)
{
	undo_free(daemon, undo);
	undo->was_absent = node->absent;
	undo->was_draft = node->parent->is_draft;

	int rc = fw_node_read(node, &undo->contents);

	return rc < 0 ? rc : take_checkpoint(daemon, node, undo);
}

int edit_write(struct daemon *daemon, struct inode *inode, const struct pending *pending,
	       enum fw_intent intent, struct undo *undo)
{
	uint64_t destructions = daemon->image->tree.destructions;
	struct fw_node *node;

	begin_edit(daemon, undo);

	int rc = node_of(daemon, inode, &node);

	if (!rc && undo && !undo->is_armed)
		rc = prepare_undo(daemon, node, undo);
	if (rc < 0)
		return rc;
	node->intent = intent;
	rc = end_edit(daemon, fw_node_write(node, fw_buf_span(&pending->bytes)));
	if (rc < 0)
		return rc;

	/* An edit can rename the directory that the file is in. */
	bool is_there = !node_of(daemon, inode, &node);

	if (is_there && pending->has_set_time)
		stamp_set(daemon, node, pending->mtime);
	else if (is_there)
		stamp_of(daemon, node);
	if (undo) {
		undo->is_armed = true;
		undo->has_destroyed |= destructions != daemon->image->tree.destructions;
		undo->left = is_there ? fingerprint_of(node) : 0;
	}
	return 0;
}

int edit_mkdir(struct daemon *daemon, struct fw_node *dir, const char *name)
{
	begin_edit(daemon, NULL);
	return end_edit(daemon, fw_node_mkdir(dir, name));
}

int edit_rename(struct daemon *daemon, struct fw_node *node, const char *name)
{
	begin_edit(daemon, NULL);
	return end_edit(daemon, fw_node_rename(node, name));
}

/* A blob has a place among its siblings to keep. A variable that was deleted stays deleted. */
static bool is_replaced_by_removal(const struct fw_row *row)
{
	return row->kind == FW_BLOB && !(row->flags & FW_SET_BY_WRITE);
}

int edit_remove(struct daemon *daemon, const struct inode *dir, struct fw_node *node, pid_t caller)
{
	struct checkpoint *checkpoint = &daemon->checkpoint;

	if (!node->row->remove)
		return fw_node_remove(node);
	leases_wait_out(daemon);
	stamps_before_edit(daemon);

	int rc = keep_former_names(daemon, dir, node);

	drop_checkpoint(daemon);
	if (!rc && is_replaced_by_removal(node->row)) {
		rc = take_checkpoint(daemon, node, NULL);
		checkpoint->remover = caller;
		checkpoint->removed_from = dir->serial;
		fw_buf_puts(&checkpoint->removed_name, node->name);
	}
	if (!rc)
		rc = fw_node_remove(node);
	if (rc < 0)
		drop_checkpoint(daemon);
	return end_edit(daemon, rc);
}

int undo_removal(struct daemon *daemon, const struct inode *dir, const char *name, pid_t caller)
{
	const struct checkpoint *checkpoint = &daemon->checkpoint;

	if (!checkpoint->structure || checkpoint->removed_from != dir->serial ||
	    strcmp(fw_buf_text(&checkpoint->removed_name), name) != 0)
		return 0;
	if (!caller && !checkpoint->remover) {
		fw_set_error("%s was removed and created from another PID namespace, so it counts "
			     "as a new file and may not keep its place",
			     name);
		log_error();
		return 0;
	}
	return is_same_process(checkpoint->remover, caller)
		       ? end_edit(daemon, restore_checkpoint(daemon))
		       : 0;
}

static int write_back(struct fw_node *node, const struct undo *undo)
{
	struct fw_tree *tree = node->tree;
	bool may_delete = tree->allow_delete;
	int rc;

	if (undo->has_destroyed)
		return fw_fail(EPERM, "it destroyed data");
	if (fingerprint_of(node) != undo->left)
		return fw_fail(ESTALE, "another writer has changed the file since");
	tree->allow_delete = true;
	if (undo->was_draft && !node->parent->is_draft)
		rc = fw_node_remove(node->parent);
	else if (undo->was_absent)
		rc = node->absent ? 0 : fw_node_remove(node);
	else
		rc = fw_node_restore(node, fw_buf_span(&undo->contents), FW_EXACT);
	tree->allow_delete = may_delete;
	return rc;
}

int take_back_writes(struct daemon *daemon, struct inode *inode, struct undo *undo)
{
	struct fw_node *node;
	int rc;

	if (!undo->is_armed)
		return 0;
	begin_edit(daemon, undo);
	if (daemon->checkpoint.structure)
		rc = restore_checkpoint(daemon);
	else if (!(rc = node_of(daemon, inode, &node)))
		rc = write_back(node, undo);
	undo_free(daemon, undo);
	return end_edit(daemon, rc);
}

int undo_writes(struct daemon *daemon, struct inode *inode, struct undo *undo, int rc)
{
	char why[FW_ERROR_MAX];

	snprintf(why, sizeof(why), "%s", fw_error());
	if (take_back_writes(daemon, inode, undo) < 0)
		return fw_fail(
			-rc, "%s; what this open wrote before is stored, and cannot be undone: %s",
			why, fw_error());
	return fw_fail(-rc, "%s", why);
}

void undo_free(struct daemon *daemon, struct undo *undo)
{
	if (daemon->checkpoint.owner == undo)
		drop_checkpoint(daemon);
	fw_buf_free(&undo->contents);
	*undo = (struct undo){ 0 };
}

void edits_free(struct daemon *daemon)
{
	drop_checkpoint(daemon);
	forget_former_names(daemon);
}
