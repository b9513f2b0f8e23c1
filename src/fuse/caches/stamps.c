/*
 * No format says which nodes an edit changes. So a structure is surveyed before
 * its first edit, and a node whose fingerprint differs later gets a new time.
 */
#include "fuse/caches/stamps.h"
#include "image/origin.h"
#include "tree/fingerprint.h"

#include <search.h>
#include <stdlib.h>

struct stamp {
	uint64_t path; /* its hash */
	uint64_t fingerprint;
	uint64_t edits;		 /* how many there were when that was taken */
	struct timespec written; /* the latest write to a block file that mtime allows for */
	struct timespec mtime;
};

static struct edit_clock *clock_of(struct daemon *daemon, const struct fw_structure *structure)
{
	return &daemon->clocks[structure ? structure->number : 0];
}

static int compare_stamps(const void *a, const void *b)
{
	return FW_ORDER(((const struct stamp *)a)->path, ((const struct stamp *)b)->path);
}

static struct stamp *find_stamp(const struct daemon *daemon, const struct fw_node *node)
{
	struct stamp wanted = { fw_path_hash(node) };
	struct stamp **found = tfind(&wanted, &daemon->stamps, compare_stamps);

	return found ? *found : NULL;
}

static struct stamp *add_stamp(struct daemon *daemon, struct fw_node *node, struct timespec mtime)
{
	struct stamp *stamp = malloc(sizeof(*stamp));

	if (!stamp)
		return NULL;
	*stamp = (struct stamp){ fw_path_hash(node), fw_fingerprint(node),
				 clock_of(daemon, node->structure)->edits, .mtime = mtime };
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

static void refresh(struct daemon *daemon, struct stamp *stamp, struct fw_node *node)
{
	const struct edit_clock *clock = clock_of(daemon, node->structure);

	if (stamp->edits != clock->edits || is_about_the_mount(node)) {
		uint64_t fingerprint = fw_fingerprint(node);

		if (fingerprint != stamp->fingerprint)
			stamp->mtime = is_about_the_mount(node) ? fw_now() : clock->edited;
		stamp->fingerprint = fingerprint;
		stamp->edits = clock->edits;
	}
	if (fw_is_later(written_at(node), stamp->written))
		stamp->mtime = stamp->written = written_at(node);
}

struct timespec stamp_of(struct daemon *daemon, struct fw_node *node)
{
	struct stamp *stamp = find_stamp(daemon, node);
	const struct edit_clock *clock = clock_of(daemon, node->structure);
	/* What the survey has not seen is new, or was past its limit. */
	struct timespec first =
		clock->edits ? clock->edited : fw_image_mtime(daemon->image, node->structure);

	if (!stamp && !node->absent &&
	    (clock->edits || written_at(node).tv_sec || is_about_the_mount(node)))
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

/* The directories around the structure are surveyed too, since it can add links to them. */
static void survey(struct daemon *daemon, struct fw_node *node,
		   const struct fw_structure *structure)
{
	if (!find_stamp(daemon, node))
		add_stamp(daemon, node, fw_image_mtime(daemon->image, node->structure));
	if (node->row->kind != FW_DIR || node->row->flags & FW_COSTLY || fw_node_fill(node) < 0)
		return;
	fw_for_each_child(child, node)
		if ((child->structure ? child->structure == structure
				      : child->row->kind == FW_DIR) &&
		    daemon->surveyed++ < FW_MAX_SURVEY)
			survey(daemon, child, structure);
}

void stamps_before_edit(struct daemon *daemon, const struct fw_structure *structure)
{
	struct edit_clock *clock = clock_of(daemon, structure);
	struct fw_node *root;

	if (!clock->is_surveyed && !fw_tree_root(&daemon->image->tree, &root))
		survey(daemon, root, structure);
	clock->is_surveyed = true;
}

void stamps_after_edit(struct daemon *daemon, const struct fw_structure *structure)
{
	struct edit_clock *own = clock_of(daemon, structure), *whole = clock_of(daemon, NULL);

	own->edits = ++whole->edits;
	own->edited = whole->edited = fw_now();
}

void stamps_free(struct daemon *daemon)
{
	tdestroy(daemon->stamps, free);
}
