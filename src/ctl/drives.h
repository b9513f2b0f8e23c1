/* The drives that a command's sources hold. */
#pragma once

#include "ctl/call.h"
#include "formats/drive/drive.h"

struct drives {
	size_t count;
	const struct drive *of[FW_MAX_STRUCTURES];
};

/* Opens all operands. Refuses a drive that is known only in part, and warns of lesser gaps. */
int open_drives(struct call *call, struct drives *drives);
