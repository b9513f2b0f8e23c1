/* Flattened device trees. */
#pragma once

#include "formats/fdt/blob.h"
#include "formats/fdt/tree.h"
#include "image/structure.h"

extern const struct fw_format fdt_format;
