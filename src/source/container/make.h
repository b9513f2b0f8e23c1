/* New containers, which qemu-img makes. */
#pragma once

#include "source/container/header.h"

/*
 * Both stores are regular files, and `to` is empty. The virtual disk gets the bytes of `raw`, and
 * zeros up to a whole sector. `to` is left for the caller to flush.
 */
int fw_container_make(struct fw_store *raw, enum fw_container container, struct fw_store *to);
