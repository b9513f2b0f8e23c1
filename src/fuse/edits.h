/* Every change that the daemon makes to the tree, and taking one back. */
#pragma once

#include "fuse/daemon.h"

/* What a file was before an open's first commit. */
struct undo {
	bool is_armed;
	bool was_absent, was_draft;
	bool has_destroyed;
	struct fw_buf contents;
	uint64_t left; /* the fingerprint of what the latest commit left */
};

/* Stores the bytes as the file's contents. `undo` may be NULL. */
int edit_write(struct daemon *daemon, struct inode *inode, const struct pending *pending,
	       enum fw_intent intent, struct undo *undo);
int edit_mkdir(struct daemon *daemon, struct fw_node *dir, const char *name);
int edit_rename(struct daemon *daemon, struct fw_node *node, const char *name);
int edit_remove(struct daemon *daemon, const struct inode *dir, struct fw_node *node, pid_t caller);

/* Undoes what `undo` covers. */
int take_back_writes(struct daemon *daemon, struct inode *inode, struct undo *undo);
/* The same, because of the error rc. Returns rc, with its sentence. */
int undo_writes(struct daemon *daemon, struct inode *inode, struct undo *undo, int rc);
void undo_free(struct daemon *daemon, struct undo *undo);
/* mv and install remove a blob before they create it. Brings it back if this is such a pair. */
int undo_removal(struct daemon *daemon, const struct inode *dir, const char *name, pid_t caller);

/* The key of what had this name before a run of removals renumbered it, or NULL. */
const char *former_key(const struct daemon *daemon, const struct inode *dir, const char *name);
void forget_former_names(struct daemon *daemon);
void edits_free(struct daemon *daemon);
