#include "ctl/ctl.h"

#include <stdio.h>
#include <stdlib.h>

struct comparison {
	bool show_secrets, differs;
	struct fw_buf path;
};

static int value_of(const struct fw_node *node, struct fw_buf *out)
{
	if (node->row->kind == FW_LINK)
		fw_buf_puts(out, node->target);
	else if (node->row->kind == FW_BLOCK)
		fw_buf_add_le(out, 8, node->store->size);
	else
		return fw_node_value(node, out);
	return fw_buf_status(out);
}

static int compare_files(struct comparison *comparison, struct fw_node *const sides[2])
{
	FW_AUTO_BUF(a);
	FW_AUTO_BUF(b);
	int rc = sides[0] ? value_of(sides[0], &a) : 0;

	if (!rc && sides[1])
		rc = value_of(sides[1], &b);
	if (rc < 0 || (sides[0] && sides[1] && fw_equal(fw_buf_span(&a), fw_buf_span(&b))))
		return rc;
	comparison->differs = true;
	for (int i = 0; !rc && i < 2; i++) {
		if (!sides[i])
			continue;
		printf("%c%s", "-+"[i], fw_buf_text(&comparison->path));
		rc = print_value(sides[i], comparison->show_secrets);
	}
	return rc;
}

static int compare_directories(struct comparison *comparison, struct fw_node *const dirs[2]);

static int compare_nodes(struct comparison *comparison, struct fw_node *const sides[2])
{
	struct fw_node *dirs[2], *files[2];
	size_t len = comparison->path.len;

	for (int i = 0; i < 2; i++) {
		dirs[i] = sides[i] && sides[i]->row->kind == FW_DIR ? sides[i] : NULL;
		files[i] = dirs[i] ? NULL : sides[i];
	}
	fw_buf_puts(&comparison->path, sides[!sides[0]]->name);

	int rc = files[0] || files[1] ? compare_files(comparison, files) : 0;

	fw_buf_puts(&comparison->path, "/");
	if (!rc && (dirs[0] || dirs[1]))
		rc = compare_directories(comparison, dirs);
	fw_buf_truncate(&comparison->path, len);
	return rc < 0 ? rc : fw_buf_status(&comparison->path);
}

static int compare_directories(struct comparison *comparison, struct fw_node *const dirs[2])
{
	int rc = 0;

	for (int i = 0; !rc && i < 2; i++)
		rc = dirs[i] ? fw_node_fill(dirs[i]) : 0;
	for (int i = 0; !rc && i < 2; i++) {
		if (!dirs[i])
			continue;
		if (!dirs[!i] && !fw_next_listed(dirs[i]->first_child)) {
			printf("%c%s\n", "-+"[i], fw_buf_text(&comparison->path));
			comparison->differs = true;
		}
		fw_for_each_child(child, dirs[i]) {
			struct fw_node *sides[2];

			sides[i] = child;
			sides[!i] = dirs[!i] ? fw_listed_child(dirs[!i], child->name) : NULL;
			if (!rc && !(child->row->flags & FW_UNDUMPED) && !(i && sides[0]))
				rc = compare_nodes(comparison, sides);
		}
	}
	return rc;
}

static int run_diff(struct call *call)
{
	struct comparison comparison = { option_of(call, "show-secrets") };
	struct fw_image *other = NULL;
	struct fw_node *roots[2];
	int rc = open_sources(call, 1, false);

	if (!rc)
		rc = fw_image_open(&call->options, call->operands + 1, 1, &other);
	if (!rc)
		rc = fw_tree_root(&call->image->tree, &roots[0]);
	if (!rc)
		rc = fw_tree_root(&other->tree, &roots[1]);
	if (!rc)
		rc = compare_directories(&comparison, roots);
	fw_image_close(other);
	fw_buf_free(&comparison.path);
	return rc < 0 ? rc : comparison.differs;
}

const struct command diff_command = {
	"diff",
	"A B",
	"Print the fields that differ, leaving out what disks hold; exit 0 if none, 1 if some",
	2,
	2,
	run_diff,
	.options = { { "show-secrets", 0, NULL, "do not mask secrets" } },
	.trouble = 2,
};
