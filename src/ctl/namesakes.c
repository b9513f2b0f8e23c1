#include "ctl/namesakes.h"

#include "util/parse.h"

#include <stdio.h>

static const struct fw_source *source_of(const struct fw_image *image, const struct fw_node *top)
{
	const struct fw_structure *structure = top->structure;

	for (const struct fw_source *it = image->sources; it; it = it->next)
		if (structure ? structure->source == it : it->root == top->owner)
			return it->parent ? it->parent : it;
	return NULL;
}

/* The node at the top that a path starts with, or NULL. */
static const struct fw_node *start_of(const struct fw_node *root, const char *path)
{
	char name[64];

	while (path[0] == '/' || !strncmp(path, "./", 2))
		path++;
	snprintf(name, sizeof(name), "%.*s", (int)strcspn(path, "/"), path);
	return fw_listed_child(root, name);
}

static bool is_namesake(const struct fw_node *node, const struct fw_node *first)
{
	size_t len = strlen(first->name);

	return !strncmp(node->name, first->name, len) &&
	       fw_is_numbered(node->name + len, ".", UINT16_MAX, &(unsigned){ 0 });
}

int refuse_unreached_namesakes(struct fw_image *image, char *const *paths, size_t count)
{
	struct fw_node *root;
	int rc = fw_tree_root(&image->tree, &root);

	if (rc < 0 || (rc = fw_node_fill(root)) < 0)
		return rc;
	fw_for_each_child(other, root) {
		const struct fw_source *source = source_of(image, other);
		const struct fw_node *first = NULL;
		bool is_reached = !source;

		for (size_t i = 0; i < count && !is_reached; i++) {
			const struct fw_node *start = start_of(root, paths[i]);

			is_reached = start && source_of(image, start) == source;
			first = start && is_namesake(other, start) ? start : first;
		}
		if (first && !is_reached)
			return fw_fail(EINVAL,
				       "%s/ is only that of %s, so %s would stay as it is; run the "
				       "command once for each file, or name %s/ too",
				       first->name, source_of(image, first)->name, source->name,
				       other->name);
	}
	return 0;
}
