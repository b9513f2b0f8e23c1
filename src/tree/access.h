/* Reading and changing nodes: the rules that hold for every format and both programs. */
#pragma once

#include "tree/tree.h"

/* What a dump shows in place of a secret. */
#define FW_MASKED "(masked)"

/* One value that is parsed, as opposed to bytes that pass unchanged. */
static inline bool fw_is_text_field(const struct fw_row *row)
{
	return row->kind == FW_FIELD && !(row->flags & FW_VERBATIM);
}

/* The bytes that a row with an offset and a size stands for. */
struct fw_span fw_field_bytes(const struct fw_node *node);
/* Appends the contents of a field or blob. */
int fw_node_read(const struct fw_node *node, struct fw_buf *out);
/* The same, without the newline that a field is shown with. */
int fw_node_value(const struct fw_node *node, struct fw_buf *out);
int fw_node_size(const struct fw_node *node, uint64_t *size);
/* The file type and permission bits. */
mode_t fw_node_mode(const struct fw_node *node);
/* Fails, with the reason, unless the file can be written. */
int fw_node_check_writable(const struct fw_node *node);
/* Fails if a blob could never have `size` bytes, or begin with `start`. */
int fw_node_check_size(const struct fw_node *node, uint64_t size);
int fw_node_check_start(const struct fw_node *node, struct fw_span start);

/* The edits. Each makes the tree stale, and its refusals name the path. */
int fw_node_write(struct fw_node *node, struct fw_span contents);
/* Writes what the file once held, so a value that makes no sense is taken too. */
int fw_node_restore(struct fw_node *node, struct fw_span contents, enum fw_intent intent);
int fw_node_mkdir(struct fw_node *dir, const char *name);
int fw_node_remove(struct fw_node *node);
int fw_node_rename(struct fw_node *node, const char *name);
int fw_node_move(struct fw_node *node, struct fw_node *dir, const char *name);

/* A row's `show`, for the digest of the node's bytes. */
int fw_show_sha256(const struct fw_node *node, struct fw_buf *out);
/* For formats: fails unless the user allowed what destroys data. `action` is like "shrinking". */
int fw_check_may_destroy(struct fw_tree *tree, const char *action);
/* For formats: replaces `part` of a table, which may change its length. */
int fw_table_splice(struct fw_table *table, struct fw_span part, struct fw_span with);
/* Puts the node's path before the sentence if rc is an error, and returns rc. */
int fw_node_blame(int rc, const struct fw_node *node);
