/* From a name to the bytes that formats search: opening, locking, and taking off what wraps them.
 */
#pragma once

#include "image/model.h"

/* A failure leaves nothing open. */
int fw_medium_open(const char *name, const struct fw_options *options, struct fw_medium *medium,
		   struct fw_store **out);
/* Takes references to its parts. */
void fw_medium_copy(struct fw_medium *to, const struct fw_medium *from);
void fw_medium_free(struct fw_medium *medium);
/* How these options have a file opened, for fw_file_open(). */
unsigned fw_open_flags(const struct fw_options *options);
