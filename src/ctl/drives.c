#include "ctl/drives.h"

#include <stdio.h>

int open_drives(struct call *call, struct drives *drives)
{
	call->options.type = &drive_format;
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
