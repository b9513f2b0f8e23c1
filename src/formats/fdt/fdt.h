/* Flattened device trees. */
#pragma once

#include "image/format.h"

extern const struct fw_format fdt_format;
