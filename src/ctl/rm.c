#include "ctl/ctl.h"
#include "ctl/namesakes.h"

#include "image/batch.h"
#include "source/nbd.h"

#include <stdlib.h>
#include <sys/stat.h>

/* A node, in a form that outlasts the removal of others. */
struct target {
	struct fw_buf steps;  /* from the root: see add_steps() */
	struct fw_buf places; /* of the same nodes among their siblings, big-endian */
};

enum {
	LISTED = 'l',
	UNLISTED = 'u'
};

static const char *identity_of(const struct fw_node *node)
{
	return node->key ? node->key : node->name;
}

static struct fw_node *find_listed(const struct fw_node *dir, const char *identity)
{
	fw_for_each_child(child, dir)
		if (!strcmp(identity_of(child), identity))
			return child;
	return NULL;
}

/* A step is LISTED and an identity, or UNLISTED and a name, and then a NUL. */
static void add_steps(struct target *target, const struct fw_node *node)
{
	if (!node->parent)
		return;
	add_steps(target, node->parent);

	const struct fw_node *listed = find_listed(node->parent, identity_of(node));

	fw_buf_printf(&target->steps, "%c%s", listed ? LISTED : UNLISTED,
		      listed ? identity_of(node) : node->name);
	fw_buf_grow(&target->steps, 1);
	for (int shift = 24; shift >= 0; shift -= 8)
		fw_buf_add_le(&target->places, 1, (listed ? listed : node)->place >> shift & 0xff);
}

/* Leaves *out NULL if the node has gone with an earlier target. */
static int follow_steps(struct fw_tree *tree, const struct fw_buf *steps, struct fw_node **out)
{
	int rc = fw_tree_root(tree, out);

	for (size_t at = 0; !rc && *out && at < steps->len;) {
		const char *step = fw_buf_text(steps) + at;

		rc = fw_node_fill(*out);
		if (!rc && step[0] == LISTED)
			*out = find_listed(*out, step + 1);
		else if (!rc)
			rc = fw_node_lookup(*out, step + 1, out);
		at += strlen(step) + 1;
	}
	return rc;
}

/* The last in the tree goes first, since a name may hold a count of what is before it. */
static int compare_targets(const void *a, const void *b)
{
	const struct fw_buf *x = &((const struct target *)a)->places,
			    *y = &((const struct target *)b)->places;
	int order = memcmp(fw_buf_text(y), fw_buf_text(x), FW_MIN(x->len, y->len));

	return order ? order : (int)y->len - (int)x->len;
}

/* Whether a removal can have taken that name from the directory. */
static bool may_have_held(const struct fw_node *dir, const char *name)
{
	bool has_fixed_names = dir->first_child && !dir->row->invent && !dir->row->mkdir;

	for (const struct fw_node *it = dir->first_child; it; it = it->next) {
		if (!strcmp(it->name, name))
			return true;
		has_fixed_names &= !it->row->remove;
	}
	return !has_fixed_names && !fw_lookalike(dir, name);
}

/* A structure that is not there, or that cannot be changed, may be hiding what the path means. */
static int check_gone(struct fw_tree *tree, const char *path)
{
	FW_AUTO_FREE char *reason = strdup(fw_error()), *copy = strdup(path);
	struct fw_node *dir = NULL;
	const char *name = NULL;
	int rc = reason && copy ? -ENOENT : fw_no_memory();

	while (rc == -ENOENT) {
		char *slash = strrchr(copy, '/');

		name = slash ? slash + 1 : copy;
		if (slash)
			*slash = 0;
		rc = fw_tree_resolve(tree, slash ? copy : "/", 0, &dir);
	}
	if (!rc)
		rc = fw_node_fill(dir);
	if (rc < 0)
		return rc;
	if (dir->frozen)
		return fw_node_blame(fw_fail(EROFS, "read-only: %s", dir->frozen), dir);
	return dir->structure && may_have_held(dir, name) ? 0 : fw_fail(ENOENT, "%s", reason);
}

static int find_target(const struct call *call, struct fw_tree *tree, const char *path,
		       struct target *target)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(tree, path, FW_NO_FOLLOW, &node);

	if (rc < 0)
		return rc == -ENOENT && option_of(call, "force") ? check_gone(tree, path) : rc;
	if (!node->row->remove)
		return fw_node_remove(node); /* which refuses */
	add_steps(target, node);
	return target->places.failed ? fw_no_memory() : fw_buf_status(&target->steps);
}

static int remove_all(struct fw_image *image, void *context)
{
	const struct call *call = context;
	size_t count = call->count - call->sources;
	FW_AUTO_FREE struct target *targets = calloc(count, sizeof(*targets));
	int rc = 0;

	if (!targets)
		return fw_no_memory();
	for (size_t i = 0; !rc && i < count; i++)
		rc = find_target(call, &image->tree, call->operands[call->sources + i],
				 &targets[i]);
	qsort(targets, count, sizeof(*targets), compare_targets);
	for (struct target *it = targets; !rc && it < targets + count && it->steps.len; it++) {
		struct fw_node *node;

		if (it > targets && fw_equal(fw_buf_span(&it->steps), fw_buf_span(&it[-1].steps)))
			continue;
		rc = follow_steps(&image->tree, &it->steps, &node);
		if (!rc && node)
			rc = fw_node_remove(node);
	}
	for (size_t i = 0; i < count; i++) {
		fw_buf_free(&targets[i].steps);
		fw_buf_free(&targets[i].places);
	}
	return rc;
}

/* Whatever can be removed lies in a directory, so its path has a slash. */
static bool is_source(const char *word)
{
	return !strchr(word, '/') || fw_is_nbd_uri(word) || !lstat(word, &(struct stat){ 0 });
}

static size_t count_before_paths(const struct call *call)
{
	size_t sources = call->count - 1;

	while (sources > 1 && !is_source(call->operands[sources - 1]))
		sources--;
	return sources;
}

static int run_rm(struct call *call)
{
	size_t paths = call->count - call->sources;

	call->options.allow_delete = true;

	int rc = open_sources(call, call->sources, true);

	if (!rc && paths > 1)
		rc = fw_rehearse(call->image, remove_all, call);
	if (!rc)
		rc = fw_batch(call->image, remove_all, call);
	if (!rc)
		warn_of_namesakes(call->image, call->operands + call->sources, paths);
	return rc;
}

const struct command rm_command = {
	"rm",
	"SOURCE... PATH...",
	"Remove fields, entries, structures or namespaces",
	2,
	.run = run_rm,
	.options = { { "force", 'f', NULL, "succeed if it is gone already" } },
	.warnings = WARNS_OF_NEW_FINDINGS,
	.count_sources = count_before_paths,
};
