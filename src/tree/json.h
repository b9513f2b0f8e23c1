/*
 * The tree as JSON. A directory is an object and a field is a string, so that
 * no reader rounds a number. The rest are objects with one key: "hex" for bytes,
 * "link", "block" with a block file's size, and "masked".
 */
#pragma once

#include "tree/access.h"
#include "util/json.h"

/*
 * Prints the node under the names that lead to it, as further members of the root's object, which
 * the caller opens and closes. json-c would need several times the output's size in memory.
 */
int fw_dump_json(struct fw_node *node, bool show_secrets, FILE *out);
/* Prints the node's value alone, indented for a member of `depth` objects. */
int fw_dump_json_value(struct fw_node *node, bool show_secrets, int depth, FILE *out);
/* restore.c: writes and makes what the object lists in the directory at `path`. */
int fw_restore_json(struct fw_tree *tree, const char *path, struct json_object *object);
/* Appends the value of a file. */
int fw_json_bytes(struct json_object *value, struct fw_buf *out);
