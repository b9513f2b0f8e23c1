#include "ctl/ctl.h"
#include "ctl/drives.h"

static int run_manifest(struct call *call)
{
	FW_AUTO_BUF(out);
	const struct component *components[FW_MAX_STRUCTURES];
	struct drives drives;
	int rc = open_drives(call, &drives);

	for (size_t i = 0; i < drives.count; i++)
		components[i] = &drives.of[i]->identity.component;
	if (!rc)
		rc = (option_of(call, "der") ? configuration_der
					     : manifest_json)(components, drives.count, &out);
	if (!rc)
		print_bytes(fw_buf_span(&out));
	return rc;
}

const struct command manifest_command = {
	"manifest",
	"SOURCE...",
	"Print the identity of drives as paccor's JSON",
	1,
	.run = run_manifest,
	.options = { { "der", 0, NULL, "print the PlatformConfiguration instead" } },
};
