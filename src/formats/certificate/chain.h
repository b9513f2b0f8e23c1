/* From a base certificate and its deltas to the drives that the platform should have. */
#pragma once

#include "formats/certificate/trust.h"

struct certified {
	const struct component *drives[FW_MAX_COMPONENTS]; /* they belong to the certificates */
	size_t count;
};

/* With no trust, signatures and dates are not looked at. A verdict fails with -REJECTED. */
int certified_drives(const struct certificates *all, struct trust *trust, struct certified *out);
