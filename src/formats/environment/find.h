/* Finding copies of U-Boot's environment by their CRC. */
#pragma once

#include "image/source.h"

bool env_may_start(struct fw_span bytes);
/* Adds the copy at `offset`, if the CRC of some size and kind fits. */
int env_find(struct fw_source *source, const struct fw_format *format, uint64_t offset);
