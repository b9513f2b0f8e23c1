/*
 * The kernel looks at a file's mode only in open, and a secret may be stored after that. Another
 * user then goes on reading what the file held at the open, as if it had been replaced.
 */
#pragma once

#include "fuse/handle.h"

void secrets_open(struct handle *handle, uid_t user);
bool secrets_must_hide(const struct handle *handle);
/* Takes the place of the handle's own read while that is so. */
int secrets_read_at_open(struct handle *handle, uint64_t offset, struct fw_span *data);
