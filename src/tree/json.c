#include "tree/json.h"

#include "util/text.h"

#include <inttypes.h>

/* Strings with a NUL after each, as a device tree has them. */
static bool reads_as_text(struct fw_span bytes)
{
	for (struct fw_span one; bytes.len; bytes = fw_tail(bytes, one.len + 1)) {
		one = fw_until_nul(bytes);
		if (one.len == bytes.len || !one.len || !fw_is_printable(one))
			return false;
	}
	return true;
}

static int add_wrapped(struct json_object *object, const char *name, const char *kind,
		       struct json_object *value)
{
	FW_AUTO_JSON struct json_object *wrapper = json_object_new_object();
	int rc = fw_json_add(wrapper, kind, value);

	return rc < 0 ? rc : fw_json_add(object, name, json_object_get(wrapper));
}

static int add_file(const struct fw_node *node, struct json_object *object)
{
	FW_AUTO_BUF(value);
	FW_AUTO_BUF(hex);
	int rc = fw_node_value(node, &value);
	struct fw_span bytes = fw_buf_span(&value);

	if (rc < 0)
		return rc;
	if (node->row->kind == FW_FIELD &&
	    (node->row->flags & FW_VERBATIM ? reads_as_text(bytes) : fw_is_utf8(bytes)))
		return fw_json_add(object, node->name, fw_json_string(bytes));
	fw_buf_add_hex(&hex, bytes);
	return hex.failed
		       ? fw_no_memory()
		       : add_wrapped(object, node->name, "hex", fw_json_string(fw_buf_span(&hex)));
}

static int add_children(struct fw_node *dir, bool show_secrets, struct json_object *object);

static int add_node(struct fw_node *node, bool show_secrets, struct json_object *object)
{
	int rc = fw_node_as_dumped(&node);

	if (rc < 0)
		return rc;
	if (node->row->kind == FW_LINK)
		return add_wrapped(object, node->name, "link",
				   json_object_new_string(node->target));
	if (node->row->kind == FW_BLOCK)
		return add_wrapped(object, node->name, "block",
				   json_object_new_string(
					   fw_node_printf(node, "%" PRIu64, node->store->size)));
	if (node->row->kind != FW_DIR)
		return node->secret && !show_secrets ? add_wrapped(object, node->name, "masked",
								   json_object_new_boolean(true))
						     : add_file(node, object);

	struct json_object *children = json_object_new_object();

	rc = fw_json_add(object, node->name, children);
	return rc < 0 ? rc : add_children(node, show_secrets, children);
}

static int add_children(struct fw_node *dir, bool show_secrets, struct json_object *object)
{
	int rc = fw_node_fill(dir);

	fw_for_each_child(child, dir)
		if (!rc && !(child->row->flags & FW_UNDUMPED))
			rc = add_node(child, show_secrets, object);
	return rc;
}

/* Makes the objects from the root down to `dir`, and moves *object to the last. */
static int add_path(const struct fw_node *dir, struct json_object **object)
{
	int rc = dir->parent ? add_path(dir->parent, object) : 0;

	if (rc < 0 || !dir->parent)
		return rc;

	struct json_object *parent = *object;

	*object = json_object_new_object();
	return fw_json_add(parent, dir->name, *object);
}

int fw_dump_json(struct fw_node *node, bool show_secrets, struct json_object *object)
{
	if (!node->parent)
		return add_children(node, show_secrets, object);

	int rc = add_path(node->parent, &object);

	return rc < 0 ? rc : add_node(node, show_secrets, object);
}
