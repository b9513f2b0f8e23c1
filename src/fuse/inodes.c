#include "fuse/inodes.h"

#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#define ROOT_NUMBER 1

static struct inode *named_by(struct inodes *inodes, uint64_t number)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	return number == ROOT_NUMBER ? &inodes->root : (struct inode *)(uintptr_t)number;
}

struct inode *inode_from_number(struct inodes *inodes, uint64_t number)
{
	struct inode *inode = named_by(inodes, number);

	return inode->successor ? inode->successor : inode;
}

static int compare_inodes(const void *left, const void *right)
{
	const struct inode *a = left, *b = right;

	if (a->parent != b->parent)
		return FW_ORDER((uintptr_t)a->parent, (uintptr_t)b->parent);
	if (a->keyed != b->keyed)
		return FW_ORDER(a->keyed, b->keyed);
	return a->type != b->type ? FW_ORDER(a->type, b->type) : strcmp(a->key, b->key);
}

static struct inode *inode_new(struct inodes *inodes, const struct inode *like)
{
	size_t size = strlen(like->key) + 1;
	struct inode *inode = malloc(sizeof(*inode) + size);

	if (!inode)
		return NULL;
	*inode = *like;
	inode->key = memcpy(inode + 1, like->key, size);
	if (!tsearch(inode, &inodes->known, compare_inodes)) {
		free(inode);
		return NULL;
	}
	inode->serial = ++inodes->serial;
	inode->parent->references++;
	return inode;
}

/* Each spelling has an inode of its own, since the kernel lets a directory have one name only. */
static struct inode describe(struct inode *parent, const struct fw_node *node)
{
	bool keyed = node->key && !node->unlisted;

	return (struct inode){ parent, keyed ? node->key : node->name, fw_node_mode(node) & S_IFMT,
			       keyed };
}

struct inode *inode_find(struct inodes *inodes, struct inode *parent, const struct fw_node *node)
{
	struct inode wanted = describe(parent, node);
	struct inode **found = tfind(&wanted, &inodes->known, compare_inodes);

	return found ? *found : NULL;
}

struct inode *inode_get(struct inodes *inodes, struct inode *parent, struct fw_node *node)
{
	struct inode wanted = describe(parent, node), *inode = inode_find(inodes, parent, node);

	if (!inode)
		inode = inode_new(inodes, &wanted);
	if (inode) {
		inode->references++;
		inode->node = node;
		inode->generation = node->tree->generation;
	}
	return inode;
}

struct inode *inode_new_unnamed(struct inodes *inodes)
{
	char key[24];

	snprintf(key, sizeof(key), "%" PRIu64, inodes->serial);
	return inode_new(inodes,
			 &(struct inode){ &inodes->root, key, S_IFREG, true, .references = 1 });
}

static void inode_free(void *pointer)
{
	struct inode *inode = pointer;

	pending_drop(&inode->pending);
	fw_buf_free(&inode->positions);
	free(inode);
}

static void put(struct inodes *inodes, struct inode *inode, uint64_t references)
{
	while (inode->parent && !(inode->references -= references)) {
		struct inode *parent = inode->parent;

		tdelete(inode, &inodes->known, compare_inodes);
		if (inode->successor)
			put(inodes, inode->successor, 1);
		inode_free(inode);
		inode = parent;
		references = 1;
	}
}

void inode_put(struct inodes *inodes, struct inode *inode)
{
	put(inodes, inode, 1);
}

void inode_forget(struct inodes *inodes, uint64_t number, uint64_t references)
{
	put(inodes, named_by(inodes, number), references);
}

int inode_resolve(struct fw_tree *tree, struct inode *inode, struct fw_node **out)
{
	int rc = fw_tree_root(tree, out);

	if (rc < 0 || !inode->parent)
		return rc;
	if (inode->generation == tree->generation) {
		*out = inode->node;
		return 0;
	}
	rc = inode_resolve(tree, inode->parent, out);
	if (!rc)
		rc = inode->keyed ? fw_node_find_key(*out, inode->key, out)
				  : fw_node_find(*out, inode->key, out);
	if (rc == -ENOENT || (!rc && (fw_node_mode(*out) & S_IFMT) != inode->type))
		return fw_fail(ESTALE,
			       "the file or directory has been removed since it was opened");
	if (!rc) {
		inode->node = *out;
		inode->generation = tree->generation;
	}
	return rc;
}

void inodes_free(struct inodes *inodes)
{
	tdestroy(inodes->known, inode_free);
}
