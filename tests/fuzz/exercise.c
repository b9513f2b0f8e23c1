#include "exercise.h"

#include "formats/formats.h"
#include "image/examine.h"
#include "image/image.h"
#include "image/probe.h"
#include "util/text.h"

#include <stdlib.h>

#define MAX_NODES 600
#define EDITS 3

static struct fw_span choices;

void choose_from(struct fw_span input)
{
	choices = input;
}

size_t choose(size_t count)
{
	size_t choice = fw_le(choices, choices.len - 2, 2);

	choices.len -= FW_MIN(choices.len, 2);
	return choice % count;
}

static void read_all(struct fw_node *node, struct fw_node **nodes, size_t *count)
{
	FW_AUTO_BUF(value);
	uint8_t sector[5000];

	if (*count == MAX_NODES)
		return;
	nodes[(*count)++] = node;
	fw_node_mode(node);
	if (node->row->kind == FW_BLOCK) {
		fw_store_read(node->store, 0, sector, FW_MIN(sizeof(sector), node->store->size));
	} else if (node->row->kind != FW_DIR) {
		fw_node_read(node, &value);
	} else if (!fw_node_fill(node)) {
		for (struct fw_node *child = node->first_child; child; child = child->next)
			read_all(child, nodes, count);
	}
}

/* Reading everything again after each edit would take most of the time. */
static struct fw_node *descend(struct fw_node *node)
{
	size_t count = 0;

	if (node->row->kind != FW_DIR || fw_node_fill(node) || (node->parent && !choose(6)))
		return node;
	for (struct fw_node *child = node->first_child; child; child = child->next)
		count++;

	struct fw_node *child = node->first_child;

	for (size_t skipped = count ? choose(count) : 0; skipped; skipped--)
		child = child->next;
	return child ? descend(child) : node;
}

static void edit(struct fw_node *node)
{
	static const char *const names[] = { "target3",	   "ethernet1", "fdt",	"tpm_crb",
					     "new",	   "0002",	"hfi2", "subsystem2",
					     "discovery1", "security1" };
	size_t len = choose(40);
	struct fw_span value = fw_tail(choices, choices.len - FW_MIN(choices.len, len));

	choices.len -= value.len;
	if (!choose(4) && !node->absent)
		fw_node_remove(node);
	else if (node->row->kind == FW_DIR)
		fw_node_mkdir(node, names[choose(FW_COUNT(names))]);
	else if (node->row->kind != FW_BLOCK)
		fw_node_write(node, value);
	else if (!fw_node_check_writable(node))
		(void)(fw_store_write(node->store, len * 100, value.data, value.len) ||
		       fw_store_zero(node->store, 0, len * 300));
}

static void draw(struct fw_map *map, const char *title, uint64_t size,
		 const struct fw_region *regions, size_t count)
{
	if (!count || regions[count - 1].offset + regions[count - 1].size != size)
		abort();
}

static void exercise(struct fw_image *image)
{
	static struct fw_node *nodes[MAX_NODES];
	struct fw_map map = { draw };
	struct fw_node *root;

	fw_image_map(image, &map);
	for (int i = 0; i < EDITS && !fw_tree_root(&image->tree, &root); i++) {
		size_t count = 0;

		if (!i)
			read_all(root, nodes, &count);
		edit(count ? nodes[choose(count)] : descend(root));
	}
	if (!choose(4))
		fw_image_repair(image);
	fw_image_sync(image);
}

/* A payload is the user's bytes, damaged or not. */
static bool has_damage(struct fw_span lines)
{
	for (struct fw_span line; fw_next_line(&lines, &line);)
		if (!fw_starts_with(line, "tl/entries/") &&
		    memmem(line.data, line.len, fw_restore, strlen(fw_restore)))
			return true;
	return false;
}

bool visit(struct fw_store *store, const char *settings, bool with_edits)
{
	struct fw_check check = { .deep = true, .takes_notes = true };
	struct fw_options options;
	struct fw_source *source;
	struct fw_image *image;

	fw_options_init(&options, fw_formats);
	if (fw_options_parse(&options, settings, NULL) || fw_image_new(&options, &image))
		abort();
	image->tree.allow_delete = true;

	bool opens = !fw_image_add(image, "input", store, &source) && !fw_image_probe(image) &&
		     !fw_image_check(image, &check);
	bool is_sound = opens && !has_damage(fw_buf_span(&check.lines));

	if (opens && with_edits)
		exercise(image);
	fw_check_free(&check);
	fw_image_close(image);
	fw_options_free(&options);
	return is_sound;
}

void try_store(struct fw_store *store, const char *settings, bool must_stay_sound)
{
	if (visit(store, settings, true) && must_stay_sound && !visit(store, settings, false))
		abort();
	fw_store_unref(store);
}
