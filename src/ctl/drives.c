#include "ctl/drives.h"

#include "util/text.h"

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

		if (drive->shortfall.is_partial)
			return fw_fail(EACCES, "%s: %s", structure->source->name,
				       drive->shortfall.why);
		for (struct fw_span rest = fw_buf_span(&drive->notes), line;
		     fw_next_line(&rest, &line);) {
			fw_set_error("%s: %.*s", structure->source->name, (int)line.len,
				     (const char *)line.data);
			fprintf(stderr, "fwfsctl: %s\n", fw_error());
		}
		drives->of[drives->count++] = drive;
	}
	return 0;
}
