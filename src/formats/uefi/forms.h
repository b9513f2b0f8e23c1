/*
 * Variables that are kept in no volume: the JSON of QEMU and virt-fw-vars, and a copy of Linux's
 * efivars directory. Each is read into a volume in memory, so all else treats it as a store.
 */
#pragma once

#include "formats/uefi/variables.h"
#include "util/json.h"

#include <sys/types.h>

/* These two return 1 and append the volume, or return 0 if they are given something else. */
int volume_from_json(struct json_object *json, struct fw_buf *volume);
/* Takes from *mode the permissions that one of the files does not give. */
int volume_from_directory(const char *path, mode_t *mode, struct fw_buf *volume);

/* Appends the non-volatile variables as that JSON. */
int variables_to_json(const struct variables *variables, struct fw_buf *out);
