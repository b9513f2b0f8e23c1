#include "ctl/ctl.h"

#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>

static int print_value(const struct call *call, const struct fw_node *node)
{
	FW_AUTO_BUF(contents);
	uint64_t size = 0;
	int rc = 0;

	if (node->row->kind == FW_LINK) {
		printf(" -> %s", node->target);
	} else if (node->row->kind != FW_FIELD) {
		rc = fw_node_size(node, &size);
		printf("=(%" PRIu64 " bytes)", size);
	} else if (node->secret && !option_of(call, "show-secrets")) {
		printf("=(masked)");
	} else {
		rc = fw_node_value(node, &contents);
		putchar('=');
		print_escaped(fw_buf_span(&contents));
	}
	putchar('\n');
	return rc;
}

static int print_directory(const struct call *call, struct fw_node *dir, struct fw_buf *path)
{
	size_t len = path->len;
	int rc = fw_node_fill(dir);

	fw_for_each_child(child, dir) {
		if (rc < 0 || child->row->flags & FW_UNDUMPED)
			continue;
		fw_buf_puts(path, child->name);
		if (child->row->kind == FW_DIR) {
			fw_buf_puts(path, "/");
			rc = print_directory(call, child, path);
		} else {
			print_bytes(fw_buf_span(path));
			rc = print_value(call, child);
		}
		fw_buf_truncate(path, len);
	}
	return rc < 0 ? rc : fw_buf_status(path);
}

static int print_problems(struct fw_image *image)
{
	struct fw_check check = { 0 };
	int rc = fw_image_check(image, &check);

	for (struct fw_span rest = fw_buf_span(&check.lines), line; fw_next_line(&rest, &line);)
		printf("problems=%.*s\n", (int)line.len, (const char *)line.data);
	fw_buf_free(&check.lines);
	return rc;
}

static int run_dump(struct call *call)
{
	FW_AUTO_BUF(path);
	struct fw_node *root;
	int rc = open_sources(call, call->count, false);

	if (!rc)
		rc = fw_tree_root(&call->image->tree, &root);
	if (!rc)
		rc = print_directory(call, root, &path);
	return rc < 0 ? rc : print_problems(call->image);
}

const struct command dump_command = {
	"dump", "SOURCE...",	 "Print every field as PATH=VALUE",
	1,	.run = run_dump, .options = { { "show-secrets", 0, NULL, "do not mask secrets" } },
};
