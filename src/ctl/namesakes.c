#include "ctl/namesakes.h"

#include "ctl/call.h"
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
	snprintf(name, sizeof(name), "%.*s", (int)strcspn(path, "/="), path);
	return fw_listed_child(root, name);
}

/* The name without its number. */
static struct fw_span kind_of(const struct fw_node *node)
{
	const char *dot = strrchr(node->name, '.');

	return dot && fw_is_numbered(dot, ".", UINT16_MAX, &(unsigned){ 0 })
		       ? fw_span(node->name, (size_t)(dot - node->name))
		       : fw_span_of(node->name);
}

void warn_of_namesakes(struct fw_image *image, char *const *paths, size_t count)
{
	const struct fw_source *named = NULL;
	struct fw_node *root;

	if (!fw_has_several_sources(image) || fw_tree_root(&image->tree, &root) < 0 ||
	    fw_node_fill(root) < 0)
		return;
	fw_for_each_child(other, root) {
		const struct fw_source *source = source_of(image, other);
		bool is_reached = !source, is_namesake = false;

		for (size_t i = 0; i < count && !is_reached; i++) {
			const struct fw_node *start = start_of(root, paths[i]);

			is_reached = start && source_of(image, start) == source;
			is_namesake |= start && fw_equal(kind_of(start), kind_of(other));
		}
		if (!is_namesake || is_reached || source == named)
			continue;
		fw_set_error(
			"%s was left alone, as it is %s/ here; to change every file, give --each",
			source->name, other->name);
		print_notice();
		named = source;
	}
}
