#include "ctl/ctl.h"
#include "ctl/namesakes.h"

static int run_rm(struct call *call)
{
	struct fw_node *node;

	call->options.allow_delete = true;

	int rc = open_path(call, true, FW_NO_FOLLOW, &node);

	if (!rc)
		rc = refuse_unreached_namesakes(call->image, &call->operands[call->count - 1], 1);
	return rc < 0 ? rc : fw_node_remove(node);
}

const struct command rm_command = {
	"rm", "SOURCE... PATH", "Remove a field, entry, structure or namespace",
	2,    .run = run_rm,	.warnings = WARNS_OF_NEW_FINDINGS
};
