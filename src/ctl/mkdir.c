#include "ctl/ctl.h"
#include "ctl/namesakes.h"

#include "image/batch.h"

#include <libgen.h>
#include <stdlib.h>

static int make_directory(struct fw_tree *tree, const char *path, bool with_parents)
{
	FW_AUTO_FREE char *for_parent = strdup(path), *for_name = strdup(path);
	struct fw_node *dir;

	if (!for_parent || !for_name)
		return fw_no_memory();
	if (with_parents && !fw_tree_resolve(tree, path, 0, &dir) && dir->row->kind == FW_DIR)
		return 0;

	const char *parent = dirname(for_parent);
	int rc = fw_tree_resolve(tree, parent, 0, &dir);

	/* Nothing is made at the top, and the error tells what is there. */
	if (rc == -ENOENT && with_parents && strchr(parent + 1, '/')) {
		rc = make_directory(tree, parent, true);
		if (!rc)
			rc = fw_tree_resolve(tree, parent, 0, &dir);
		if (!rc)
			return make_directory(tree, path,
					      true); /* it may have come with its parent */
	}
	if (rc < 0)
		return rc;
	/* A draft would be gone when this command ends. */
	if (dir->row->flags & FW_DRAFTS)
		return fw_fail(EINVAL,
			       "it takes a size to exist: use 'fwfsctl set SOURCE %s/size=64M'",
			       path);
	return fw_node_mkdir(dir, basename(for_name));
}

static int make_path(struct fw_image *image, void *context)
{
	const struct call *call = context;

	return make_directory(&image->tree, call->operands[call->sources],
			      option_of(call, "parents"));
}

static int run_mkdir(struct call *call)
{
	int rc = open_sources(call, call->sources, true);

	if (!rc)
		rc = fw_batch(call->image, make_path, call);
	if (!rc)
		warn_of_namesakes(call->image, call->operands + call->sources, 1);
	return rc;
}

const struct command mkdir_command = {
	"mkdir",
	"SOURCE... PATH",
	"Add a structure",
	2,
	.run = run_mkdir,
	.options = { { "parents", 'p', NULL,
		       "succeed if it is there already, and add its parents" } },
	.warnings = WARNS_OF_NEW_FINDINGS,
	.count_sources = count_all_but_last,
};
