/* Certificates as people keep them: DER, or PEM with any text around it. */
#pragma once

#include "util/buf.h"

/* Takes the next SEQUENCE, with its header, off *rest. False unless it is whole. */
bool fw_next_der(struct fw_span *rest, struct fw_span *der);

/*
 * Calls `take` for each object in a file, with its PEM label or for DER with "". Fails with
 * -ENODATA if the file ends within an object, and with -EINVAL if it has none.
 */
int fw_each_der(struct fw_span file,
		int (*take)(const char *label, struct fw_span der, void *context), void *context);
/* Appends the DER of each X.509 certificate. Anything else in the file is refused by name. */
int fw_read_certificates(struct fw_span file, struct fw_buf *out);
void fw_add_pem(struct fw_buf *out, const char *label, struct fw_span der);
