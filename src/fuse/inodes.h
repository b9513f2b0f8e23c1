/*
 * The inodes that the kernel knows. Nodes are dropped after every edit, so an
 * inode remembers its parent and its key, and finds its node again by them.
 */
#pragma once

#include "fuse/pending.h"

struct inode {
	struct inode *parent;
	const char *key;
	mode_t type;
	bool keyed;	     /* the key is not a name */
	uint64_t references; /* the kernel's, and one for each child and handle */
	uint64_t serial;
	struct fw_node *node;
	uint64_t generation; /* of the tree, when node was found */

	struct pending pending;	 /* of a blob or a scratch file */
	struct scratch *scratch; /* set if it is one; it has no node then */
	struct inode *successor; /* the file that this scratch file was renamed over */
	pid_t author;		 /* the thread that last made it, or opened it for writing */

	/* pages.c */
	uint64_t cached_to; /* the kernel has no page of it from here on */
	uint64_t last_drop;
	bool has_failed_to_read;

	struct fw_buf positions; /* of sparse copies; see quirks.c */

	/* Of a block file, kept until its store changes: */
	uint64_t allocated;
	struct timespec allocated_at;
};

struct inodes {
	struct inode root;
	void *known; /* for tsearch() */
	uint64_t serial;
};

/* The inode that a request is about, which may be the successor of the one it names. */
struct inode *inode_from_number(struct inodes *inodes, uint64_t number);
/* NULL if the kernel does not know the node. */
struct inode *inode_find(struct inodes *inodes, struct inode *parent, const struct fw_node *node);
/* Finds or makes the node's inode, and takes a reference. NULL without memory. */
struct inode *inode_get(struct inodes *inodes, struct inode *parent, struct fw_node *node);
/* The same for a file that is not in the tree. */
struct inode *inode_new_unnamed(struct inodes *inodes);
void inode_put(struct inodes *inodes, struct inode *inode);
void inode_forget(struct inodes *inodes, uint64_t number, uint64_t references);
/* The node may be absent. -ESTALE if it is gone. */
int inode_resolve(struct fw_tree *tree, struct inode *inode, struct fw_node **out);
void inodes_free(struct inodes *inodes);
