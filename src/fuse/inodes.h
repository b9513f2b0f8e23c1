/*
 * The inodes that the kernel knows. Nodes are dropped after every edit, so an
 * inode remembers its parent and its key, and finds its node again by them.
 */
#pragma once

#include "tree/access.h"

struct inode {
	struct inode *parent;
	const char *key;
	mode_t type;
	bool keyed;	     /* the key is not a name */
	uint64_t references; /* the kernel's, and one for each child */
	uint64_t serial;
	struct fw_node *node;
	uint64_t generation; /* of the tree, when node was found */
};

struct inodes {
	struct inode root;
	void *known; /* for tsearch() */
	uint64_t serial;
};

struct inode *inode_from_number(struct inodes *inodes, uint64_t number);
/* Finds or makes the node's inode, and takes a reference. NULL without memory. */
struct inode *inode_get(struct inodes *inodes, struct inode *parent, struct fw_node *node);
void inode_put(struct inodes *inodes, struct inode *inode, uint64_t references);
/* The node may be absent. -ESTALE if it is gone. */
int inode_resolve(struct fw_tree *tree, struct inode *inode, struct fw_node **out);
void inodes_free(struct inodes *inodes);
