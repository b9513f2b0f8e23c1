#include "ctl/drives.h"

#include <stdio.h>

int open_drives(struct call *call, struct drives *drives)
{
	call->options.type = drive_format.name;
	drives->count = 0;

	int rc = open_sources(call, call->count, false);

	if (rc < 0)
		return rc;
	fw_for_each_structure(structure, &call->image->top) {
		const struct drive *drive = (const struct drive *)structure;

		if (drive->shortfall.why)
			fw_set_error("%s: %s", structure->source->name, drive->shortfall.why);
		if (drive->shortfall.is_partial)
			return -EACCES;
		if (drive->shortfall.why)
			fprintf(stderr, "fwfsctl: %s\n", fw_error());
		drives->of[drives->count++] = drive;
	}
	return 0;
}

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
