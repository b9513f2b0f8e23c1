#include "tree/access.h"

#include "util/checksum.h"
#include "util/limits.h"
#include "util/text.h"

#include <sys/stat.h>

struct fw_span fw_field_bytes(const struct fw_node *node)
{
	return fw_slice(node->bytes, node->row->offset, node->row->size);
}

int fw_node_value(const struct fw_node *node, struct fw_buf *out)
{
	const struct fw_row *row = node->row;
	int rc = 0;

	if (row->show) {
		rc = row->show(node, out);
	} else if (row->number) {
		uint8_t bytes[8];

		fw_put_le(bytes, sizeof(bytes), row->number(node));
		row->type->show(row, fw_span(bytes, sizeof(bytes)), out);
	} else if (row->type) {
		row->type->show(row, fw_field_bytes(node), out);
	} else {
		fw_buf_add(out, node->bytes);
	}
	return rc < 0 ? rc : fw_buf_status(out);
}

int fw_node_read(const struct fw_node *node, struct fw_buf *out)
{
	if (node->row->kind == FW_DIR)
		return fw_fail(EISDIR, "it is a directory");
	if (node->absent)
		return 0;

	size_t start = out->len;
	int rc = fw_node_value(node, out);

	if (fw_is_text_field(node->row) && !(node->row->flags & FW_NO_NEWLINE) &&
	    (out->len > start || !(node->row->flags & FW_LINES)))
		fw_buf_puts(out, "\n");
	return rc < 0 ? rc : fw_buf_status(out);
}

int fw_node_size(const struct fw_node *node, uint64_t *size)
{
	FW_AUTO_BUF(contents);
	enum fw_kind kind = node->row->kind;
	int rc = 0;

	if (node->absent || kind == FW_DIR) {
		*size = 0;
	} else if (kind == FW_LINK) {
		*size = strlen(node->target);
	} else if (kind == FW_BLOCK) {
		*size = node->store->size;
	} else if (kind == FW_BLOB && !node->row->show) {
		*size = node->bytes.len;
	} else {
		rc = fw_node_read(node, &contents);
		*size = contents.len;
	}
	return rc;
}

static bool takes_writes(const struct fw_node *node)
{
	return node->row->store || node->row->flags & FW_WRITABLE;
}

/* A block file answers for itself: its data may be writable where its labels are not. */
static const char *why_frozen(const struct fw_node *node)
{
	return node->row->kind == FW_BLOCK ? fw_store_frozen(node->store) : node->frozen;
}

mode_t fw_node_mode(const struct fw_node *node)
{
	if (node->row->kind == FW_LINK)
		return S_IFLNK | 0777;
	/* Writable, so that a refusal comes from here, with its reason, and not from the kernel. */
	if (node->row->kind == FW_DIR)
		return S_IFDIR | (0755 & ~node->withheld);
	return S_IFREG | (node->secret ? 0400 : 0444 & ~node->withheld) |
	       (takes_writes(node) && !why_frozen(node) ? 0200 : 0);
}

static int check_thawed(const struct fw_node *node)
{
	const char *why = why_frozen(node);

	return why ? fw_fail(EROFS, "read-only: %s", why) : 0;
}

int fw_node_blame(int rc, const struct fw_node *node)
{
	FW_AUTO_BUF(path);

	if (rc >= 0)
		return rc;
	fw_node_path(node, &path);
	return path.len ? fw_blame(rc, fw_buf_text(&path)) : rc;
}

int fw_node_check_writable(const struct fw_node *node)
{
	if (node->row->kind == FW_DIR)
		return fw_node_blame(fw_fail(EISDIR, "it is a directory"), node);
	if (!takes_writes(node))
		return fw_node_blame(fw_fail(EACCES, "this file is only for reading"), node);
	return fw_node_blame(check_thawed(node), node);
}

int fw_node_check_size(const struct fw_node *node, uint64_t size)
{
	bool is_stored =
		node->table && node->row->kind == FW_BLOB && !(node->row->flags & FW_DIGESTS);
	size_t limit = is_stored ? node->table->limit : FW_MAX_TABLE;

	if (size <= limit)
		return 0;
	return fw_node_blame(fw_fail(ENOSPC,
				     "it is too large: the whole table has room for %s bytes",
				     FW_SIZE(limit)),
			     node);
}

int fw_node_check_start(const struct fw_node *node, struct fw_span start)
{
	if (node->row->admit)
		return fw_node_blame(node->row->admit(node, start), node);
	if (node->row->kind != FW_BLOB || !node->table || !node->table->admit)
		return 0;
	return fw_node_blame(node->table->admit(node->table, start), node);
}

int fw_table_splice(struct fw_table *table, struct fw_span part, struct fw_span with)
{
	FW_AUTO_BUF(edited);
	size_t offset = (size_t)(part.data - table->bytes.data);

	if (part.len == table->bytes.len)
		return table->replace(table, with);
	fw_buf_add(&edited, fw_slice(table->bytes, 0, offset));
	fw_buf_add(&edited, with);
	fw_buf_add(&edited, fw_tail(table->bytes, offset + part.len));
	return edited.failed ? fw_no_memory() : table->replace(table, fw_buf_span(&edited));
}

static int store_value(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(bytes);
	const struct fw_row *row = node->row;

	if (row->store)
		return row->store(node, value);
	if (!row->type)
		return fw_table_splice(node->table, node->bytes, value);
	fw_buf_add(&bytes, fw_field_bytes(node));

	int rc = bytes.failed ? fw_no_memory() : row->type->parse(row, value, bytes.data);

	if (!rc && row->max && !node->is_restored &&
	    fw_get(fw_buf_span(&bytes), 0, row->size, row->order) > row->max)
		rc = fw_fail(ERANGE, "%.*s is too large; the range is 0 to %u",
			     FW_QUOTE(fw_trim(value)), row->max);

	return rc < 0 ? rc
		      : fw_table_splice(node->table, fw_field_bytes(node), fw_buf_span(&bytes));
}

/* Where any text is a value, a blank line or a banner would become part of it unseen. */
static int take_one_line(const struct fw_node *node, struct fw_span *value)
{
	const struct fw_row *row = node->row;

	if (!fw_is_text_field(row) || row->flags & (FW_LINES | FW_WRAPS) ||
	    row->type == &fw_bytes || node->is_restored || !fw_is_plain_text(*value) ||
	    (!memchr(value->data, '\n', value->len) && !memchr(value->data, '\r', value->len)))
		return 0;
	*value = fw_trim_lines(*value);

	size_t lines = fw_count_lines(*value);

	return lines > 1 ? fw_fail(EINVAL, "it takes one line, and that has %zu", lines) : 0;
}

static bool is_shown(const struct fw_node *node, struct fw_span value, const struct fw_buf *shown)
{
	return !node->absent && fw_is_text_field(node->row) &&
	       fw_equal(value, fw_chomp(fw_buf_span(shown)));
}

static int write_contents(struct fw_node *node, struct fw_span contents)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(text);
	struct fw_span value = contents;
	int rc = fw_node_read(node, &before);

	if (!rc && fw_is_text_field(node->row)) {
		if (contents.len > FW_MAX_FIELD && !(node->row->flags & FW_LINES))
			return fw_fail(EFBIG, "a field takes at most %s bytes",
				       FW_SIZE(FW_MAX_FIELD));
		rc = fw_decode_text(contents, &text);
		value = fw_chomp(fw_buf_span(&text));
	}
	if (rc < 0)
		return rc;
	/* Some fields show less than they hold, so writing back what was read must not be parsed.
	 */
	if ((!node->absent && !(node->row->flags & FW_RESEALS) &&
	     fw_equal(contents, fw_buf_span(&before))) ||
	    is_shown(node, value, &before))
		return 0;
	rc = take_one_line(node, &value);
	if (rc < 0 || is_shown(node, value, &before))
		return rc;
	if (node->secret && fw_is_text_field(node->row) && !node->is_restored &&
	    fw_is_word(fw_trim(value), FW_MASKED))
		return fw_fail(EINVAL, FW_MASKED
			       " is a dump's word for a secret; dump with --show-secrets");
	return store_value(node, value);
}

static int edited(int rc, struct fw_node *node)
{
	/* A failed write can make the whole source read-only. */
	if (rc < 0)
		fw_tree_invalidate(node->tree);
	fw_branch_invalidate(node);
	return fw_node_blame(rc, node);
}

int fw_node_write(struct fw_node *node, struct fw_span contents)
{
	int rc = fw_node_check_writable(node);

	return rc < 0 ? rc : edited(write_contents(node, contents), node);
}

int fw_node_restore(struct fw_node *node, struct fw_span contents, enum fw_intent intent)
{
	node->intent = intent;
	node->is_restored = true;

	int rc = fw_node_write(node, contents);

	node->is_restored = false;
	return rc;
}

int fw_node_mkdir(struct fw_node *dir, const char *name)
{
	struct fw_node *existing;
	int rc = fw_node_lookup(dir, name, &existing);

	if (!rc)
		rc = fw_fail(EEXIST, "%s exists already", name);
	else if (rc == -ENOENT || rc == -EINVAL)
		rc = dir->row->mkdir ? check_thawed(dir)
				     : fw_fail(EPERM, "no directory can be made here");
	return edited(rc < 0 ? rc : dir->row->mkdir(dir, name), dir);
}

int fw_check_may_destroy(struct fw_tree *tree, const char *action)
{
	tree->destructions += tree->allow_delete;
	if (tree->allow_delete)
		return 0;
	return fw_fail(EPERM, "%s destroys data, so it needs -o allow_delete", action);
}

int fw_node_remove(struct fw_node *node)
{
	int rc = node->row->remove ? check_thawed(node) : fw_fail(EPERM, "it cannot be removed");

	if (!rc && !node->is_draft)
		rc = fw_check_may_destroy(node->tree, "removing it");
	return edited(rc < 0 ? rc : node->row->remove(node), node);
}

int fw_node_rename(struct fw_node *node, const char *name)
{
	struct fw_node *existing;
	int rc = node->row->rename
			 ? check_thawed(node)
			 : fw_fail(EPERM, "it cannot be renamed; to replace a file, write to it");

	if (!rc && !fw_node_lookup(node->parent, name, &existing))
		rc = existing->row->kind == FW_DIR ? fw_fail(EEXIST, "%s exists already", name)
						   : check_thawed(existing);
	return edited(rc < 0 ? rc : node->row->rename(node, name), node);
}

int fw_node_move(struct fw_node *node, struct fw_node *dir, const char *name)
{
	struct fw_node *existing;
	/* Not EXDEV, which would make mv copy and delete. */
	int rc = node->row->move ? check_thawed(dir)
				 : fw_fail(EPERM, "nothing can move to another directory; use cp");

	if (!rc && !fw_node_lookup(dir, name, &existing))
		rc = fw_fail(EEXIST, "%s exists already", name);
	return edited(rc < 0 ? rc : node->row->move(node, dir, name), node);
}

int fw_show_sha256(const struct fw_node *node, struct fw_buf *out)
{
	uint8_t digest[FW_SHA256_SIZE];
	int rc = fw_sha256(node->bytes, digest);

	if (!rc)
		fw_buf_add_hex(out, fw_span(digest, sizeof(digest)));
	return rc;
}
