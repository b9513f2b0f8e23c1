/* Every change that the daemon makes to the tree, and taking one back. */
#pragma once

#include "fuse/daemon.h"

/* Stores the bytes as the file's contents. `undo` may be NULL. */
int edit_write(struct daemon *daemon, struct inode *inode, const struct pending *pending,
	       enum fw_intent intent, struct fw_undo *undo);
int edit_mkdir(struct daemon *daemon, struct fw_node *dir, const char *name);
/* `dir` is NULL if the node stays in its own. */
int edit_rename(struct daemon *daemon, struct fw_node *node, struct fw_node *dir, const char *name);
int edit_remove(struct daemon *daemon, const struct inode *dir, struct fw_node *node, pid_t caller);

/* Undoes what `undo` covers. */
int take_back_writes(struct daemon *daemon, struct inode *inode, struct fw_undo *undo);
/* The same, because of the error rc. Returns rc, with its sentence. */
int undo_writes(struct daemon *daemon, struct inode *inode, struct fw_undo *undo, int rc);
/* mv and install remove a blob before they create it. Brings it back if this is such a pair. */
int undo_removal(struct daemon *daemon, const struct inode *dir, const char *name, pid_t caller);

/* The key of what had this name before a run of removals renumbered it, or NULL. */
const char *former_key(const struct daemon *daemon, const struct inode *dir, const char *name);
void forget_former_names(struct daemon *daemon);
void edits_free(struct daemon *daemon);
