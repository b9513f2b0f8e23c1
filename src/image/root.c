#include "image/root.h"

#include "image/examine.h"
#include "image/layout.h"
#include "image/origin.h"
#include "image/source.h"

#include <inttypes.h>

static int show_problems(const struct fw_node *node, struct fw_buf *out)
{
	struct fw_check check = { 0 };
	int rc = fw_image_check(node->tree->owner, &check);

	fw_buf_add(out, fw_buf_span(&check.lines));
	fw_buf_free(&check.lines);
	return rc;
}

static int show_last_error(const struct fw_node *node, struct fw_buf *out)
{
	const struct fw_image *image = node->tree->owner;

	if (image->last_error[0])
		fw_buf_printf(out, "%s\n", image->last_error);
	return 0;
}

static void add_source_line(const struct fw_structure *structure, const struct fw_source *source,
			    uint64_t offset, struct fw_buf *out)
{
	fw_buf_printf(out, "%s\t", structure->path);
	fw_buf_add_escaped(out, fw_span_of((source->parent ? source->parent : source)->name));
	fw_buf_printf(out, "\t0x%" PRIx64 "\n", source->start + offset);
}

static int show_sources(const struct fw_node *node, struct fw_buf *out)
{
	const struct fw_image *image = node->tree->owner;

	for (const struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(structure, root) {
			if (structure->source->owner != structure &&
			    (!structure->part_of ||
			     structure->part_of->source != structure->source))
				add_source_line(structure, structure->source, structure->offset,
						out);
			for (const struct fw_source *it = image->sources; it; it = it->next)
				if (it->owner == structure)
					add_source_line(structure, it, fw_source_start(it), out);
		}
	}
	return 0;
}

static int fill_top(struct fw_node *dir)
{
	struct fw_image *image = dir->tree->owner;

	/* So far there are only the files that speak of all sources. */
	fw_for_each_child(child, dir)
		child->withheld = fw_image_withheld(image, NULL);
	dir->owner = &image->top;
	return fw_fill_root(dir);
}

static const struct fw_row top_rows[] = {
	{ "problems", "One line for each thing wrong with the sources", .kind = FW_BLOB,
	  .flags = FW_UNDUMPED, .show = show_problems },
	{ "last-error", "Why the latest refused operation was refused", .kind = FW_BLOB,
	  .flags = FW_UNDUMPED, .show = show_last_error },
	{ "sources",
	  "A line for each structure: its directory, its source and its offset, between tabs",
	  .kind = FW_BLOB, .flags = FW_UNDUMPED, .show = show_sources },
	{ 0 },
};

const struct fw_row fw_root_row = { "", "Everything found in the sources", .kind = FW_DIR,
				    .children = top_rows, .fill = fill_top };
