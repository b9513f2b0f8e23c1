#include "ctl/ctl.h"
#include "ctl/namesakes.h"

#include <libgen.h>
#include <stdlib.h>

static int run_mkdir(struct call *call)
{
	char *path = call->operands[call->count - 1];
	FW_AUTO_FREE char *copy = strdup(path);
	struct fw_node *dir;
	int rc = copy ? open_sources(call, call->count - 1, true) : fw_no_memory();

	if (!rc)
		rc = refuse_unreached_namesakes(call->image, &path, 1);
	if (!rc)
		rc = fw_tree_resolve(&call->image->tree, dirname(copy), 0, &dir);
	if (rc < 0)
		return rc;
	/* A draft would be gone when this command ends. */
	if (dir->row->flags & FW_DRAFTS)
		return fw_fail(EINVAL,
			       "it takes a size to exist: use 'fwfsctl set SOURCE %s/size=64M'",
			       path);
	return fw_node_mkdir(dir, basename(path));
}

const struct command mkdir_command = {
	"mkdir", "SOURCE... PATH", "Add a structure",
	2,	 .run = run_mkdir, .warnings = WARNS_OF_NEW_FINDINGS
};
