#include "image/layout.h"

#include "image/origin.h"
#include "image/table.h"
#include "store/view.h"

#include <stdio.h>
#include <stdlib.h>

static int add_root(struct fw_source *whole, const struct fw_part_kind *kind, const char *name,
		    struct fw_root **out)
{
	struct fw_root *root = calloc(1, sizeof(*root)), *last = &whole->image->top;
	unsigned earlier = 0;

	if (!root)
		return fw_no_memory();
	*root = (struct fw_root){ .parent = whole->root, .kind = kind };

	size_t len =
		(size_t)snprintf(root->path, sizeof(root->path), "%.50s%s%.8s%.24s",
				 whole->root->path, whole->parent ? "/" : "", kind->prefix, name);

	for (; last->next; last = last->next)
		earlier += last->next->parent == root->parent &&
			   !strncmp(last->next->path, root->path, len) &&
			   strchr(".", last->next->path[len]);
	if (earlier)
		snprintf(root->path + len, sizeof(root->path) - len, ".%u", earlier);
	*out = last->next = root;
	return 0;
}

static void freeze(struct fw_source *part, const char *why)
{
	part->store->frozen = part->fault = why;
}

int fw_add_part(struct fw_source *whole, const struct fw_part_kind *kind, const char *name,
		uint64_t start, uint64_t size, struct fw_source **out)
{
	FW_AUTO_BUF(title);
	struct fw_store *store;

	start = FW_MIN(start, whole->store->size);
	fw_buf_printf(&title, "%s, %s %s", whole->name, kind->noun, name);

	int rc = title.failed ? fw_no_memory()
			      : fw_range_new(whole->store, start,
					     FW_MIN(size, whole->store->size - start), &store);

	if (rc < 0)
		return rc;
	rc = fw_image_add(whole->image, fw_buf_text(&title), store, out);
	fw_store_unref(store);
	if (rc < 0)
		return rc;

	struct fw_source *part = *out;

	part->within = whole;
	part->parent = whole->parent ? whole->parent : whole;
	part->start = whole->start + start;
	whole->is_partitioned = true;
	if (store->size < size)
		freeze(part, kind->passes_end);
	for (struct fw_source *other = whole; other != part; other = other->next) {
		if (other->within == whole && other->start < part->start + store->size &&
		    part->start < other->start + other->store->size) {
			freeze(part, kind->overlaps);
			freeze(other, kind->overlaps);
		}
	}
	return add_root(whole, kind, name, &part->root);
}

static const char *last_name(const char *path)
{
	return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

static void attach(struct fw_node *stem)
{
	static const struct fw_row link = { "NAME", "A structure that lies in another",
					    .kind = FW_LINK, .flags = FW_FOLLOWED };
	struct fw_structure *structure = stem->owner;
	const char *name = last_name(structure->path);

	/* What is attached inherits these. */
	stem->structure = structure;
	stem->withheld = fw_image_withheld(stem->tree->owner, structure);
	if (structure->link)
		fw_add_named(stem, &link, "%s", name)->target = structure->link;
	else if (structure->format->attach)
		structure->format->attach(structure, stem, name);
	else
		fw_table_attach(structure, stem, NULL, name);
}

int fw_fill_root(struct fw_node *dir)
{
	struct fw_root *root = dir->owner;
	int rc = 0;

	fw_for_each_structure(structure, root)
		rc = rc < 0 || structure->is_gone || structure->part_of
			     ? rc
			     : fw_graft(dir, &structure->branch, attach, structure);
	for (struct fw_root *part = root; part; part = part->next)
		if (part->parent == root)
			fw_add_named(dir, part->kind->row, "%s", last_name(part->path))->owner =
				part;
	return rc;
}
