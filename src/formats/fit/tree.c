/* Below fit/, a node's `owner` is the struct fit, and its `index` is that of its image. */
#include "formats/fit/tree.h"

#include "formats/fit/edit.h"
#include "image/payload.h"
#include "util/text.h"

const char *fit_directory_name(const char *name)
{
	return fw_is_file_name(fw_span_of(name)) ? name : "unnamed";
}

static const struct fit *fit_of(const struct fw_node *node)
{
	return node->owner;
}

static int show_property(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, fw_until_nul(fit_property(
				fit_of(node), fit_of(node)->images[node->index].node, node->name)));
	return 0;
}

static int fill_image(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "type", "What the payload is, such as kernel or flat_dt", .show = show_property },
		{ "compression", "How the payload is compressed; fwfs does not expand it",
		  .show = show_property },
		{ 0 },
	};
	const struct fit_image *image = &fit_of(dir)->images[dir->index];
	struct fw_payload_files files = { fit_replace_payload, "fdt", .has_offset = true,
					  .room = fit_room_for(fw_instance_of(dir), fit_of(dir),
							       image) };

	fw_add_rows(dir, rows);
	return fw_add_payload_files(dir, image->data, &files);
}

static int fill_images(struct fw_node *dir)
{
	static const struct fw_row row = { "NAME", "An image of the FIT", .kind = FW_DIR,
					   .flags = FW_HOLDS, .fill = fill_image };

	for_each_image(image, fit_of(dir)) {
		struct fw_node *node =
			fw_add_named(dir, &row, "%s", fit_directory_name(image->name));

		node->index = (size_t)(image - fit_of(dir)->images);
		node->frozen = dir->frozen ? dir->frozen : fit_why_frozen(fit_of(dir), image);
	}
	return 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return fw_instance_of(node)->offset;
}

static uint64_t size_of(const struct fw_node *node)
{
	return FW_MAX(node->bytes.len, fit_of(node)->end);
}

static uint64_t is_signed(const struct fw_node *node)
{
	return fit_of(node)->is_signed;
}

static struct fw_span default_of(const struct fw_node *node)
{
	return fit_property(fit_of(node), fit_configurations(fit_of(node)), "default");
}

static bool has_default(const struct fw_node *node)
{
	return default_of(node).len;
}

static int show_default(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, fw_until_nul(default_of(node)));
	return 0;
}

static int store_default(struct fw_node *node, struct fw_span name)
{
	return fit_set_default(fw_instance_of(node), fw_trim(name));
}

struct own_tree {
	struct fw_table table;
	struct fw_instance *fit;
};

static int replace_tree(struct fw_table *table, struct fw_span tree)
{
	return fit_replace_tree(((struct own_tree *)table)->fit, tree);
}

/* Dumps show it as fdt/ at the top, which leads here. */
static int add_own_tree(struct fw_node *dir)
{
	static const struct fw_row row = { "fdt", "The FIT as the device tree that it is",
					   .kind = FW_DIR, .flags = FW_UNDUMPED,
					   .fill = fw_fill_instance };
	struct own_tree *tree = fw_node_alloc(dir, sizeof(*tree));
	struct fw_node *node = fw_add(dir, &row);

	if (!tree)
		return fw_no_memory();
	*tree = (struct own_tree){ { fit_of(dir)->tree, dir->table->limit, replace_tree },
				   dir->instance };
	node->table = &tree->table;
	node->bytes = tree->table.bytes;
	fw_hold(node, fw_format_named(dir->instance->image, "fdt"), node->bytes);
	node->instance->is_its_holder = true;
	node->instance->is_fixed = fit_tree_is_fixed(dir->instance, fit_of(dir));
	return 0;
}

static int fill_fit(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "offset", "Where the FIT starts", FW_COMPUTED(fw_hex, offset_of) },
		{ "size", "Its length in bytes, with all payloads",
		  FW_COMPUTED(fw_decimal, size_of) },
		{ "signed", "Whether an image or configuration has a signature",
		  FW_COMPUTED(fw_decimal, is_signed) },
		{ "default", "The configuration that U-Boot boots unless it is told another",
		  .show = show_default, .store = store_default, .present = has_default },
		{ "images", "The payloads", .kind = FW_DIR, .flags = FW_HOLDS,
		  .fill = fill_images },
		{ 0 },
	};
	AUTO_FIT(read);
	int rc = fit_read(dir->bytes, &read);
	struct fit *fit = fw_node_alloc(dir, sizeof(*fit));
	struct fit_image *images = fw_node_alloc(dir, read.count * sizeof(*images));

	if (rc < 0 || !fit || !images)
		return fw_no_memory();
	*fit = read;
	fit->images = memcpy(images, read.images, read.count * sizeof(*images));
	dir->owner = fit;
	if (!dir->frozen && fit->is_damaged)
		dir->frozen = "the FIT is damaged; see problems";
	fw_add_rows(dir, rows);
	return add_own_tree(dir);
}

const struct fw_row fit_row = { "fit", "A FIT, U-Boot's image of kernels, trees and firmware",
				.kind = FW_DIR, .flags = FW_HOLDS, .fill = fill_fit };
