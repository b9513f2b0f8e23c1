#include "ctl/ctl.h"

#include "source/nbd.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

static int print_long(const struct fw_node *node, size_t name_width)
{
	mode_t mode = fw_node_mode(node);
	uint64_t size;
	int rc = fw_node_size(node, &size);

	if (rc < 0)
		return rc;
	putchar(S_ISDIR(mode) ? 'd' : S_ISLNK(mode) ? 'l' : '-');
	for (int bit = 0; bit < 9; bit++)
		putchar(mode & 0400u >> bit ? "rwx"[bit % 3] : '-');
	printf(" %12" PRIu64 " %-*s  ", size, (int)name_width, node->name);
	if (S_ISLNK(mode))
		printf("-> %s: ", node->target);
	puts(node->row->help);
	return 0;
}

static int print_node(const struct call *call, const struct fw_node *node, size_t name_width)
{
	if (option_of(call, "long"))
		return print_long(node, name_width);
	printf("%s%s\n", node->name,
	       option_of(call, "classify") && node->row->kind == FW_DIR ? "/" : "");
	return 0;
}

/* With --each, the last word is a path only if it names no file. A dot is the top of the tree. */
static size_t count_before_path(const struct call *call)
{
	const char *last = call->operands[call->count - 1];
	bool is_file = last[strspn(last, "./")] &&
		       (fw_is_nbd_uri(last) || !lstat(last, &(struct stat){ 0 }));

	return call->count == 1 || (call->is_each && is_file) ? call->count : call->count - 1;
}

static int run_ls(struct call *call)
{
	struct fw_node *node;
	size_t name_width = 0;
	bool has_modes = option_of(call, "long");

	/* A trial makes the modes those that a change would meet. */
	call->options.trial = FW_TRIAL_AMONG_READERS;

	int rc = call->count > 1 ? open_path(call, has_modes, 0, &node)
				 : open_sources(call, 1, has_modes);

	if (!rc && call->count == 1)
		rc = fw_tree_root(&call->image->tree, &node);
	if (rc < 0 || node->row->kind != FW_DIR)
		return rc < 0 ? rc : print_node(call, node, 0);
	rc = fw_node_fill(node);
	fw_for_each_child(child, node)
		name_width = FW_MAX(name_width, strlen(child->name));
	fw_for_each_child(child, node)
		if (!rc)
			rc = print_node(call, child, name_width);
	return rc;
}

const struct command ls_command = {
	"ls",
	"SOURCE... [PATH]",
	"List a directory of the tree",
	1,
	.run = run_ls,
	.count_sources = count_before_path,
	.warnings = WARNS_OF_DAMAGE,
	.options = { { "long", 'l', NULL, "add modes, sizes and a line of help for each file" },
		     { "classify", 'F', NULL, "put / after directories" } },
};
