#include "fuse/inodes.h"

#include <search.h>
#include <stdlib.h>
#include <sys/stat.h>

#define ROOT_NUMBER 1

struct inode *inode_from_number(struct inodes *inodes, uint64_t number)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	return number == ROOT_NUMBER ? &inodes->root : (struct inode *)(uintptr_t)number;
}

static int compare_inodes(const void *left, const void *right)
{
	const struct inode *a = left, *b = right;

	if (a->parent != b->parent)
		return FW_ORDER((uintptr_t)a->parent, (uintptr_t)b->parent);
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

struct inode *inode_get(struct inodes *inodes, struct inode *parent, struct fw_node *node)
{
	struct inode wanted = { parent, node->key ? node->key : node->name,
				fw_node_mode(node) & S_IFMT, .keyed = node->key };
	struct inode **found = tfind(&wanted, &inodes->known, compare_inodes);
	struct inode *inode = found ? *found : inode_new(inodes, &wanted);

	if (inode) {
		inode->references++;
		inode->node = node;
		inode->generation = node->tree->generation;
	}
	return inode;
}

void inode_put(struct inodes *inodes, struct inode *inode, uint64_t references)
{
	while (inode->parent && !(inode->references -= references)) {
		struct inode *parent = inode->parent;

		tdelete(inode, &inodes->known, compare_inodes);
		free(inode);
		inode = parent;
		references = 1;
	}
}

static int find_by_key(struct fw_node *dir, const char *key, struct fw_node **out)
{
	int rc = fw_node_fill(dir);

	if (rc < 0)
		return rc;
	fw_for_each_child(child, dir) {
		if (child->key && !strcmp(child->key, key)) {
			*out = child;
			return 0;
		}
	}
	return -ENOENT;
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
		rc = inode->keyed ? find_by_key(*out, inode->key, out)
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
	tdestroy(inodes->known, free);
}
