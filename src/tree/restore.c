/*
 * Each write drops the nodes, so this goes by paths. The order is the tree's and
 * not the file's, which a formatter may have sorted.
 */
#include "tree/json.h"

#include "util/parse.h"

#include <stdlib.h>

struct member {
	const char *name;
	struct json_object *value;
	size_t rank;
	bool is_field;
	struct fw_buf result; /* what the field read as, once it was written */
};

static struct json_object *unwrap(struct json_object *value, const char *kind)
{
	struct json_object *inner;

	if (!json_object_is_type(value, json_type_object) || json_object_object_length(value) != 1)
		return NULL;
	return json_object_object_get_ex(value, kind, &inner) &&
			       !json_object_is_type(inner, json_type_object)
		       ? inner
		       : NULL;
}

static struct fw_span text_of(struct json_object *value)
{
	const char *text = json_object_get_string(value);

	return fw_span(text, json_object_is_type(value, json_type_string)
				     ? (size_t)json_object_get_string_len(value)
				     : strlen(text ? text : ""));
}

int fw_json_bytes(struct json_object *value, struct fw_buf *out)
{
	if (unwrap(value, "masked"))
		return fw_fail(EINVAL, "it is masked; dump with --show-secrets");
	if (unwrap(value, "hex"))
		return fw_parse_hex(text_of(unwrap(value, "hex")), out);
	if (!value || json_object_is_type(value, json_type_object) ||
	    json_object_is_type(value, json_type_array))
		return fw_fail(EINVAL, "its value must be a string, or {\"hex\": ...}");
	fw_buf_add(out, text_of(value));
	return fw_buf_status(out);
}

static int restore_file(struct fw_node *node, struct json_object *value)
{
	FW_AUTO_BUF(wanted);
	FW_AUTO_BUF(present);

	if (!node->row->store && !(node->row->flags & FW_WRITABLE))
		return 0;

	int rc = fw_json_bytes(value, &wanted);

	if (!rc && !node->absent)
		rc = fw_node_value(node, &present);
	if (rc < 0 || (!node->absent && fw_equal(fw_buf_span(&wanted), fw_buf_span(&present))))
		return fw_node_blame(rc, node);
	if (node->row->kind == FW_FIELD && !(node->row->flags & FW_VERBATIM))
		fw_buf_puts(&wanted, "\r\n");

	/* A dump gives exact bytes as hex or with their NULs; any other string was typed. */
	bool is_exact = unwrap(value, "hex") || fw_until_nul(fw_buf_span(&wanted)).len < wanted.len;

	return wanted.failed ? fw_no_memory()
			     : fw_node_restore(node, fw_buf_span(&wanted),
					       is_exact ? FW_EXACT : FW_TYPED);
}

static int find(struct fw_tree *tree, const char *dir, const char *name, struct fw_node **out)
{
	int rc = fw_tree_resolve(tree, dir, 0, out);

	return rc < 0 ? rc : fw_node_find(*out, name, out);
}

static int restore_directory(struct fw_tree *tree, const char *path, struct json_object *object,
			     bool is_dump);

static int restore_member(struct fw_tree *tree, const char *dir, struct member *member,
			  bool is_dump)
{
	FW_AUTO_BUF(path);
	bool is_directory = json_object_is_type(member->value, json_type_object) &&
			    !unwrap(member->value, "hex") && !unwrap(member->value, "masked");
	struct fw_node *node;
	int rc = find(tree, dir, member->name, &node);

	if (is_directory &&
	    (rc == -ENOENT || (!rc && node->absent && !(node->row->flags & FW_DERIVED)))) {
		rc = fw_tree_resolve(tree, dir, 0, &node);
		if (!rc)
			rc = node->row->mkdir ? fw_node_mkdir(node, member->name)
					      : fw_no_such_child(node, member->name);
		if (!rc)
			rc = find(tree, dir, member->name, &node);
	}
	if (rc < 0 || node->row->flags & FW_DERIVED || node->row->kind == FW_LINK ||
	    node->row->kind == FW_BLOCK)
		return rc;
	if (node->row->kind == FW_DIR) {
		fw_buf_printf(&path, "%s/%s", dir, member->name);
		return path.failed ? fw_no_memory()
				   : restore_directory(tree, fw_buf_text(&path), member->value,
						       is_dump);
	}
	member->is_field = node->row->kind == FW_FIELD && node->row->flags & FW_WRITABLE;
	rc = restore_file(node, member->value);
	if (!rc && member->is_field)
		rc = find(tree, dir, member->name, &node);
	return rc < 0 || !member->is_field ? rc : fw_node_value(node, &member->result);
}

/* An alias that changes what its field was given means that only one of the two was edited. */
static int check_kept(struct fw_tree *tree, const char *dir, const struct member *members,
		      const struct member *alias)
{
	for (const struct member *member = members; member < alias; member++) {
		FW_AUTO_BUF(value);
		struct fw_node *node;

		if (!member->is_field)
			continue;

		int rc = find(tree, dir, member->name, &node);

		if (!rc)
			rc = fw_node_value(node, &value);
		if (rc < 0)
			return rc;
		if (!fw_equal(fw_buf_span(&value), fw_buf_span(&member->result)))
			return fw_fail(
				EINVAL,
				"%s: %s contradicts %s; take out the one that is out of date", dir,
				alias->name, member->name);
	}
	return 0;
}

#define RANK_NEW (SIZE_MAX - 1)
#define RANK_ALIAS SIZE_MAX

static int by_rank(const void *left, const void *right)
{
	const struct member *a = left, *b = right;
	size_t a_digits = strspn(a->name, "0123456789"), b_digits = strspn(b->name, "0123456789");

	if (a->rank != b->rank)
		return FW_ORDER(a->rank, b->rank);
	return a_digits != b_digits ? FW_ORDER(a_digits, b_digits) : strcmp(a->name, b->name);
}

static int list_members(struct fw_node *dir, struct json_object *object, struct member *members)
{
	size_t count = 0;

	json_object_object_foreach(object, name, value) {
		struct fw_node *node;
		int rc = fw_is_file_name(fw_span_of(name))
				 ? fw_node_find(dir, name, &node)
				 : fw_fail(EINVAL, "'%s' is no file name", name);

		if (rc < 0 && rc != -ENOENT)
			return fw_node_blame(rc, dir);
		members[count++] = (struct member){ name, value,
						    rc || node->unlisted	  ? RANK_NEW
						    : node->row->flags & FW_ALIAS ? RANK_ALIAS
										  : node->place };
	}
	qsort(members, count, sizeof(*members), by_rank);
	return 0;
}

/* Nobody writes these by hand. */
static bool has_marks_of_dump(struct json_object *object)
{
	return json_object_object_get_ex(object, "offset", NULL) ||
	       json_object_object_get_ex(object, "sha256", NULL);
}

/*
 * A dump lists all members of a directory. One that is missing there, but has come with the bytes
 * that the directory is a view of, was taken out and would survive unseen.
 */
static int check_none_left_out(struct fw_node *dir, struct json_object *object)
{
	int rc = fw_node_fill(dir);

	if (rc < 0)
		return rc;
	fw_for_each_child(child, dir) {
		const struct fw_row *row = child->row;

		if (row->remove && !(row->kind == FW_DIR && row->flags & FW_ALIAS) &&
		    (row->kind != FW_FIELD || dir->row->flags & FW_ANY_NAME) &&
		    !json_object_object_get_ex(object, child->name, NULL))
			return fw_node_blame(
				fw_fail(EINVAL,
					"it is left out, which contradicts the bytes that it "
					"is decoded from; to remove it, take those out too"),
				child);
	}
	return 0;
}

static int restore_directory(struct fw_tree *tree, const char *path, struct json_object *object,
			     bool is_dump)
{
	if (!json_object_is_type(object, json_type_object))
		return fw_fail(EINVAL, "%s is a directory, so its value must be an object", path);

	size_t count = (size_t)json_object_object_length(object);
	FW_AUTO_FREE struct member *members = calloc(count + 1, sizeof(*members));
	struct fw_node *dir;
	int rc = members ? fw_tree_resolve(tree, path, 0, &dir) : fw_no_memory();

	is_dump |= has_marks_of_dump(object);
	if (!rc && is_dump)
		rc = check_none_left_out(dir, object);
	if (!rc)
		rc = list_members(dir, object, members);
	for (size_t i = 0; !rc && i < count; i++) {
		rc = restore_member(tree, path, &members[i], is_dump);
		if (!rc && members[i].rank == RANK_ALIAS)
			rc = check_kept(tree, path, members, &members[i]);
	}
	for (size_t i = 0; members && i < count; i++)
		fw_buf_free(&members[i].result);
	return rc;
}

int fw_restore_json(struct fw_tree *tree, const char *path, struct json_object *object)
{
	return restore_directory(tree, path, object, false);
}
