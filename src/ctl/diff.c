#include "ctl/compare.h"
#include "ctl/ctl.h"
#include "ctl/warnings.h"
#include "image/probe.h"

static int run_diff(struct call *call)
{
	struct fw_image *other = NULL;
	int rc = open_sources(call, 1, false);

	if (!rc)
		rc = fw_image_open(&call->options, call->operands + 1, 1, &other);
	if (!rc)
		rc = compare_images(call->image, other, option_of(call, "show-secrets"),
				    option_of(call, "json"));
	if (rc >= 0) {
		warn_of_damage(call->image);
		warn_of_damage(other);
	}
	fw_image_close(other);
	return rc;
}

const struct command diff_command = {
	"diff",
	"A B",
	"Print the fields that differ, leaving out what disks hold; exit 0 if none, 1 if some",
	2,
	2,
	run_diff,
	.options = { { "json", 0, NULL, "print JSON" },
		     { "show-secrets", 0, NULL, "do not mask secrets" } },
	.trouble = 2,
};
