/* Asking a drive of this machine. Only commands that read its identity are sent. */
#pragma once

#include "formats/drive/pages.h"

struct shortfall {
	const char *why; /* what could not be asked, or NULL */
	bool is_partial; /* so that some fields are unknown */
};

/* Returns 1 if the device node is a whole SCSI, ATA or NVMe drive. */
int pages_from_device(const char *path, struct pages *out, struct shortfall *shortfall);
