/*
 * A device tree, shown as Linux shows /proc/device-tree. A node's `owner` is
 * the blob, and its `index` is libfdt's offset of the node that it is or is in.
 */
#include "formats/fdt/tree.h"

#include "formats/fdt/blob.h"
#include "formats/fdt/property.h"
#include "image/codec.h"
#include "image/table.h"
#include "util/text.h"

#include <libfdt.h>
#include <stdlib.h>

#define HEADROOM 256 /* for an edit's tags and padding, and a newer header */

struct blob {
	struct fw_span place; /* in the table */
	const void *fdt;      /* aligned as libfdt wants it */
};

/* Copies the blob, with room for `more` bytes. */
static int begin_edit(const struct fw_node *node, size_t more, struct fw_buf *copy)
{
	const struct blob *blob = node->owner;

	if (!fw_buf_grow(copy, blob->place.len + more + HEADROOM))
		return fw_no_memory();

	int rc = fdt_open_into(blob->fdt, copy->data, (int)copy->len);

	return rc < 0 ? dt_fail(rc) : 0;
}

static size_t used_size(const void *fdt)
{
	return (size_t)fdt_off_dt_strings(fdt) + fdt_size_dt_strings(fdt);
}

/* Once libfdt has rewritten a tree and found it sound, only a new node could be a fault. */
static int verify(const struct fw_node *node, const void *fdt, size_t size)
{
	struct fw_stored_table *table = (struct fw_stored_table *)fw_instance_of(node)->structure;
	int rc = table && table->is_verified && node->row->kind != FW_DIR
			 ? 0
			 : dt_check_structure(fdt, size);

	if (!rc && table)
		table->is_verified = true;
	return rc;
}

/* A blob with spare room keeps its size, for whoever edits it at boot. A tight one stays tight. */
static int finish_edit(struct fw_node *node, struct fw_buf *copy, int result)
{
	const struct blob *blob = node->owner;
	bool is_fixed = fw_instance_of(node)->is_fixed;

	if (result < 0)
		return dt_fail(result);

	if (is_fixed && used_size(copy->data) > blob->place.len)
		fdt_pack(copy->data);

	size_t used = used_size(copy->data);
	bool keeps_room = is_fixed || used_size(blob->fdt) < blob->place.len;
	size_t size = keeps_room ? FW_MAX(used, blob->place.len) : used;

	if (is_fixed && size > blob->place.len)
		return fw_fail(
			ENOSPC,
			"%zu bytes are missing: %s, so it cannot grow past its totalsize of %zu",
			size - blob->place.len,
			fw_instance_of(node)->is_its_holder
				? "the FIT's tree has payloads after it or is not alone in a file"
				: "the tree is not alone in a file",
			blob->place.len);
	memset(copy->data + used, 0, copy->len - used);
	fdt_set_totalsize(copy->data, (uint32_t)size);

	int rc = verify(node, copy->data, size);

	return rc < 0 ? rc : fw_table_splice(node->table, blob->place, fw_span(copy->data, size));
}

static int set_property(void *fdt, int node, const char *name, struct fw_span value)
{
	void *to;
	int result = fdt_setprop_placeholder(fdt, node, name, (int)value.len, &to);

	if (!result && value.len) {
		memset(to, 0, fw_round_up(value.len, FDT_TAGSIZE));
		memcpy(to, value.data, value.len);
	}
	return result;
}

static int store_property(struct fw_node *node, struct fw_span written)
{
	FW_AUTO_BUF(value);
	FW_AUTO_BUF(copy);
	int rc = parse_property(node, written, &value);

	if (!rc)
		rc = value.failed ? fw_no_memory()
				  : begin_edit(node, value.len + strlen(node->name), &copy);
	if (rc < 0)
		return rc;
	return finish_edit(
		node, &copy,
		set_property(copy.data, (int)node->index, node->name, fw_buf_span(&value)));
}

static int remove_member(struct fw_node *node)
{
	FW_AUTO_BUF(copy);
	int rc = begin_edit(node, 0, &copy);

	if (rc < 0)
		return rc;
	return finish_edit(node, &copy,
			   node->row->kind == FW_DIR
				   ? fdt_del_node(copy.data, (int)node->index)
				   : fdt_delprop(copy.data, (int)node->index, node->name));
}

static int check_name(const char *name)
{
	static const char allowed[] =
		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789,._+*#?@-";

	if (name[0] == '.' || name[strspn(name, allowed)])
		return fw_fail(ENOENT,
			       "'%.64s' is no name for a device tree, which takes letters, digits "
			       "and ,._+*#?@-",
			       name);
	return 0;
}

/* libfdt would take "memory" for the "memory@0" that is there, so the name comes second. */
static int add_subnode(void *fdt, int parent, const char *name)
{
	FW_AUTO_FREE char *placeholder = strdup(name);

	if (!placeholder)
		return -FDT_ERR_NOSPACE;
	memset(placeholder, '/', strlen(name));

	int node = fdt_add_subnode(fdt, parent, placeholder);

	return node < 0 ? node : fdt_set_name(fdt, node, name);
}

static int make_node(struct fw_node *dir, const char *name)
{
	FW_AUTO_BUF(copy);
	int rc = check_name(name) < 0 ? -EINVAL : begin_edit(dir, strlen(name), &copy);

	return rc < 0 ? rc : finish_edit(dir, &copy, add_subnode(copy.data, (int)dir->index, name));
}

static int rename_property(struct fw_node *node, const char *name)
{
	FW_AUTO_BUF(copy);
	int rc = check_name(name) < 0 ? -EINVAL
				      : begin_edit(node, node->bytes.len + strlen(name), &copy);

	if (rc < 0)
		return rc;

	int result = fdt_delprop(copy.data, (int)node->index, node->name);

	return finish_edit(
		node, &copy,
		result < 0 ? result : set_property(copy.data, (int)node->index, name, node->bytes));
}

static int show_property(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, node->bytes);
	return 0;
}

static const struct fw_row property_row = {
	"PROPERTY",
	"A property's bytes; it also takes lines of text, <cells> and [bytes]",
	.flags = FW_VERBATIM,
	.show = show_property,
	.store = store_property,
	.rename = rename_property,
	.remove = remove_member
};

static int invent_property(struct fw_node *dir, const char *name, struct fw_node **out)
{
	int rc = check_name(name);

	if (rc < 0)
		return rc;
	*out = fw_add_named(dir, &property_row, "%s", name);
	(*out)->bytes = fw_span(NULL, 0);
	(*out)->absent = true;
	return 0;
}

static struct fw_node *add_member(struct fw_node *dir, const struct fw_row *row, const char *name,
				  int offset)
{
	struct fw_node *node = fw_add_named(dir, row, "%s", name ? name : "");

	if (!fw_is_file_name(fw_span_of(node->name))) {
		node->name = fw_node_printf(dir, "#%d", offset);
		node->frozen = "its name in the device tree is no file name";
	}
	return node;
}

static int fill_node(struct fw_node *dir)
{
	static const struct fw_row node_row = { "NODE",
						"A node of the device tree",
						.kind = FW_DIR,
						.flags = FW_ANY_NAME,
						.fill = fill_node,
						.invent = invent_property,
						.mkdir = make_node,
						.remove = remove_member };
	const void *fdt = ((const struct blob *)dir->owner)->fdt;
	int offset, len;

	fdt_for_each_property_offset(offset, fdt, (int)dir->index) {
		const char *name = NULL;
		const void *value = fdt_getprop_by_offset(fdt, offset, &name, &len);

		if (!value || len < 0)
			continue;

		struct fw_node *node = add_member(dir, &property_row, name, offset);

		node->bytes = fw_span(value, (size_t)len);
		node->secret |= fw_holds_secrets(node, node->bytes);
	}
	fdt_for_each_subnode(offset, fdt, (int)dir->index)
		add_member(dir, &node_row, fdt_get_name(fdt, offset, NULL), offset)->index =
			(size_t)offset;
	return 0;
}

int dt_add_tree(struct fw_node *dir, struct fw_span data)
{
	static const struct fw_row row = { "tree",
					   "The device tree, as in /proc/device-tree",
					   .kind = FW_DIR,
					   .flags = FW_ANY_NAME,
					   .fill = fill_node,
					   .invent = invent_property,
					   .mkdir = make_node };
	struct fw_span place = dt_extent(data);
	struct blob *blob = fw_node_alloc(dir, sizeof(*blob));
	bool is_in_place = place.data == dir->bytes.data && (uintptr_t)place.data % 8 == 0;
	void *copy = fw_node_alloc(dir, is_in_place ? 0 : place.len);

	if (!blob || !copy)
		return fw_no_memory();
	*blob = (struct blob){ place,
			       is_in_place ? place.data : memcpy(copy, place.data, place.len) };

	struct fw_node *tree = fw_add(dir, &row);

	tree->owner = blob;
	tree->index = 0;
	return 0;
}
