/* U-Boot's Flattened Image Tree: a device tree that lists payloads, with their hashes. */
#pragma once

#include "image/format.h"

extern const struct fw_format fit_format;
