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

enum fw_certificate_field {
	FW_SUBJECT, /* as RFC 2253 has it, in UTF-8, with control characters escaped */
	FW_ISSUER,
	FW_COMMON_NAME, /* of the subject, or else the whole subject */
	FW_NOT_BEFORE,	/* 2026-06-27 21:32:45, in UTC */
	FW_NOT_AFTER,
};

/* Appends one line without its end, or nothing if the DER does not parse. */
int fw_show_certificate(struct fw_span der, enum fw_certificate_field field, struct fw_buf *out);
