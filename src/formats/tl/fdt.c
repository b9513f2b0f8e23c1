/*
 * A device tree, shown as Linux shows /proc/device-tree. A node's `owner` is
 * the blob, and its `index` is libfdt's offset of the node that it is or is in.
 */
#include "formats/tl/tags.h"

#include "util/limits.h"
#include "util/text.h"

#include <libfdt.h>
#include <stdlib.h>

#define SUBTYPE_SIZE 8
#define HEADROOM 256 /* for an edit's tags and padding, and a newer header */

struct blob {
	struct fw_span place; /* in the payload */
	void *fdt;	      /* a copy, aligned as libfdt wants it */
};

static int fail_with(int code)
{
	return fw_fail(code == -FDT_ERR_EXISTS ? EEXIST : EINVAL, "libfdt says %s",
		       fdt_strerror(code));
}

static bool has_magic(struct fw_span data)
{
	return fw_be(data, 0, 4) == FDT_MAGIC;
}

static struct fw_span extent_of(struct fw_span data)
{
	return fw_slice(data, 0, fw_be(data, 4, 4));
}

static int check_structure(const void *fdt, size_t len)
{
	int rc = fdt_check_full(fdt, len), depth = 0;

	if (rc < 0)
		return fw_fail(EINVAL, "the device tree is damaged: libfdt says %s",
			       fdt_strerror(rc));
	for (int node = 0; node >= 0 && depth >= 0; node = fdt_next_node(fdt, node, &depth))
		if (depth > FW_MAX_DEPTH)
			return fw_fail(E2BIG, "the device tree passes the limit of %d levels",
				       FW_MAX_DEPTH);
	return 0;
}

int validate_fdt(struct fw_span data)
{
	FW_AUTO_BUF(copy);

	if (!has_magic(data))
		return fw_fail(EINVAL,
			       "that is no device tree: it does not start with 0xd00dfeed%s",
			       fw_is_text(data) ? "; compile source text with dtc" : "");
	if (extent_of(data).len < FDT_V17_SIZE)
		return fw_fail(EINVAL, "the device tree is truncated: it has %zu bytes of %ju",
			       data.len, (uintmax_t)fw_be(data, 4, 4));
	fw_buf_add(&copy, extent_of(data));
	if (copy.failed)
		return fw_no_memory();
	/* libfdt 1.6.1 can crash on the versions that name nodes by their path. */
	if (fdt_version(copy.data) < 16)
		return fw_fail(EINVAL, "the device tree's version is %u, older than 16",
			       fdt_version(copy.data));
	return check_structure(copy.data, copy.len);
}

/* Zeros may be a header that its writer comes back to. */
int validate_fdt_start(struct fw_span start)
{
	return fw_be(start, 0, 4) && !has_magic(start) ? validate_fdt(start) : 0;
}

int validate_possible_fdt(struct fw_span data)
{
	return has_magic(data) ? validate_fdt(data) : 0;
}

int validate_overlay(struct fw_span data)
{
	if (has_magic(data))
		return fw_fail(EINVAL, "an overlay's payload starts with an 8-byte subtype: put 8 "
				       "zero bytes before the device tree");
	return validate_possible_fdt(fw_tail(data, SUBTYPE_SIZE));
}

int validate_overlay_start(struct fw_span start)
{
	return has_magic(start) ? validate_overlay(start) : 0;
}

int blank_fdt(struct fw_buf *out)
{
	uint64_t fdt[16] = { 0 };
	int rc = fdt_create_empty_tree(fdt, sizeof(fdt));

	if (rc < 0 || (rc = fdt_pack(fdt)) < 0)
		return fail_with(rc);
	fw_buf_add(out, fw_span(fdt, fdt_totalsize(fdt)));
	return fw_buf_status(out);
}

int blank_overlay(struct fw_buf *out)
{
	fw_buf_grow(out, SUBTYPE_SIZE);
	return blank_fdt(out);
}

/* Copies the blob, with room for `more` bytes. */
static int begin_edit(const struct fw_node *node, size_t more, struct fw_buf *copy)
{
	const struct blob *blob = node->owner;

	if (!fw_buf_grow(copy, blob->place.len + more + HEADROOM))
		return fw_no_memory();

	int rc = fdt_open_into(blob->fdt, copy->data, (int)copy->len);

	return rc < 0 ? fail_with(rc) : 0;
}

static size_t used_size(const void *fdt)
{
	return (size_t)fdt_off_dt_strings(fdt) + fdt_size_dt_strings(fdt);
}

/* A blob with spare room keeps its size, for whoever edits it at boot. A tight one stays tight. */
static int finish_edit(struct fw_node *node, struct fw_buf *copy, int result)
{
	const struct blob *blob = node->owner;

	if (result < 0)
		return fail_with(result);

	size_t used = used_size(copy->data);
	size_t size = used_size(blob->fdt) < blob->place.len ? FW_MAX(used, blob->place.len) : used;

	memset(copy->data + used, 0, copy->len - used);
	fdt_set_totalsize(copy->data, (uint32_t)size);

	int rc = check_structure(copy->data, size);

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

		if (value && len >= 0)
			add_member(dir, &property_row, name, offset)->bytes =
				fw_span(value, (size_t)len);
	}
	fdt_for_each_subnode(offset, fdt, (int)dir->index)
		add_member(dir, &node_row, fdt_get_name(fdt, offset, NULL), offset)->index =
			(size_t)offset;
	return 0;
}

static int add_tree(struct fw_node *entry, struct fw_span data)
{
	static const struct fw_row row = { "tree",
					   "The device tree, as in /proc/device-tree",
					   .kind = FW_DIR,
					   .flags = FW_ANY_NAME,
					   .fill = fill_node,
					   .invent = invent_property,
					   .mkdir = make_node };
	int rc = validate_fdt(data);

	if (rc < 0)
		return rc == -ENOMEM ? rc : 0;

	struct fw_span place = extent_of(data);
	struct blob *blob = fw_node_alloc(entry, sizeof(*blob));
	void *fdt = fw_node_alloc(entry, place.len);

	if (!blob || !fdt)
		return fw_no_memory();
	*blob = (struct blob){ place, memcpy(fdt, place.data, place.len) };

	struct fw_node *tree = fw_add(entry, &row);

	tree->owner = blob;
	tree->index = 0;
	return 0;
}

int fill_fdt(struct fw_node *entry)
{
	return add_tree(entry, entry->bytes);
}

int fill_overlay(struct fw_node *entry)
{
	if (has_magic(entry->bytes))
		return add_tree(entry, entry->bytes);
	fw_add_rows(entry, overlay_rows);
	return add_tree(entry, fw_tail(entry->bytes, SUBTYPE_SIZE));
}
