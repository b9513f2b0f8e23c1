/* sbat-level: the oldest generation of each boot loader that shim still starts. */
#pragma once

#include "tree/row.h"

extern const struct fw_row sbat_rows[];
