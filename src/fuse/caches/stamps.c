/*
 * No format says which nodes an edit changes. So the tree is surveyed before
 * the first edit, and a node whose fingerprint differs later gets a new time.
 */
#include "fuse/caches/stamps.h"
#include "image/origin.h"

#include <search.h>
#include <stdlib.h>

#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

struct stamp {
	uint64_t path; /* its hash */
	uint64_t fingerprint;
	uint64_t edits;		 /* how many there were when that was taken */
	struct timespec written; /* the latest write to a block file that mtime allows for */
	struct timespec mtime;
};

static uint64_t hash(uint64_t value, struct fw_span bytes)
{
	for (size_t i = 0; i < bytes.len; i++)
		value = (value ^ bytes.data[i]) * FNV_PRIME;
	return value;
}

static uint64_t hash_name(uint64_t value, const char *name)
{
	return hash(value, fw_span(name, strlen(name) + 1));
}

static uint64_t hash_path(const struct fw_node *node)
{
	return node->parent ? hash_name(hash_path(node->parent), node->key ? node->key : node->name)
			    : FNV_BASIS;
}

uint64_t fingerprint_of(struct fw_node *node)
{
	FW_AUTO_BUF(contents);
	uint64_t value = FNV_BASIS;

	switch (node->row->kind) {
	case FW_DIR:
		if (!fw_node_fill(node))
			fw_for_each_child(child, node)
				value = hash_name(value, child->name);
		return value;
	case FW_LINK:
		return node->absent ? 0 : hash_name(value, node->target);
	case FW_BLOCK:
		return node->store->size;
	default:
		return node->absent || fw_node_read(node, &contents) < 0
			       ? 0
			       : hash(value, fw_buf_span(&contents));
	}
}

static int compare_stamps(const void *a, const void *b)
{
	return FW_ORDER(((const struct stamp *)a)->path, ((const struct stamp *)b)->path);
}

static struct stamp *find_stamp(const struct daemon *daemon, const struct fw_node *node)
{
	struct stamp wanted = { hash_path(node) };
	struct stamp **found = tfind(&wanted, &daemon->stamps, compare_stamps);

	return found ? *found : NULL;
}

static struct stamp *add_stamp(struct daemon *daemon, struct fw_node *node, struct timespec mtime)
{
	struct stamp *stamp = malloc(sizeof(*stamp));

	if (!stamp)
		return NULL;
	*stamp = (struct stamp){ hash_path(node), fingerprint_of(node), daemon->edits,
				 .mtime = mtime };
	if (tsearch(stamp, &daemon->stamps, compare_stamps))
		return stamp;
	free(stamp);
	return NULL;
}

static struct timespec written_at(const struct fw_node *node)
{
	return node->row->kind == FW_BLOCK ? node->store->changed : (struct timespec){ 0 };
}

/* `problems` and `last-error` change without any edit. */
static bool is_about_the_mount(const struct fw_node *node)
{
	return !node->structure && node->row->kind != FW_DIR;
}

static void refresh(const struct daemon *daemon, struct stamp *stamp, struct fw_node *node)
{
	if (stamp->edits != daemon->edits || is_about_the_mount(node)) {
		uint64_t fingerprint = fingerprint_of(node);

		if (fingerprint != stamp->fingerprint)
			stamp->mtime = is_about_the_mount(node) ? fw_now() : daemon->edited;
		stamp->fingerprint = fingerprint;
		stamp->edits = daemon->edits;
	}
	if (fw_is_later(written_at(node), stamp->written))
		stamp->mtime = stamp->written = written_at(node);
}

struct timespec stamp_of(struct daemon *daemon, struct fw_node *node)
{
	struct stamp *stamp = find_stamp(daemon, node);
	/* What the survey has not seen is new, or was past its limit. */
	struct timespec first =
		daemon->edits ? daemon->edited : fw_image_mtime(daemon->image, node->structure);

	if (!stamp && !node->absent &&
	    (daemon->edits || written_at(node).tv_sec || is_about_the_mount(node)))
		stamp = add_stamp(daemon, node, first);
	if (!stamp)
		return first;
	refresh(daemon, stamp, node);
	return stamp->mtime;
}

int stamp_set(struct daemon *daemon, struct fw_node *node, struct timespec mtime)
{
	struct stamp *stamp = find_stamp(daemon, node);

	if (!stamp && !(stamp = add_stamp(daemon, node, mtime)))
		return fw_no_memory();
	refresh(daemon, stamp, node);
	stamp->mtime = mtime;
	return 0;
}

static void survey(struct daemon *daemon, struct fw_node *node, size_t *left)
{
	if (!find_stamp(daemon, node))
		add_stamp(daemon, node, fw_image_mtime(daemon->image, node->structure));
	if (node->row->kind != FW_DIR || fw_node_fill(node) < 0)
		return;
	fw_for_each_child(child, node) {
		if (!*left)
			return;
		--*left;
		if (!is_about_the_mount(child))
			survey(daemon, child, left);
	}
}

void stamps_before_edit(struct daemon *daemon)
{
	size_t left = FW_MAX_SURVEY;
	struct fw_node *root;

	if (!daemon->has_surveyed && !fw_tree_root(&daemon->image->tree, &root))
		survey(daemon, root, &left);
	daemon->has_surveyed = true;
}

void stamps_after_edit(struct daemon *daemon)
{
	daemon->edits++;
	daemon->edited = fw_now();
}

void stamps_free(struct daemon *daemon)
{
	tdestroy(daemon->stamps, free);
}
