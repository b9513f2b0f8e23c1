/* The fields of a DIMM, as rows for its dimmN/ directory. */
#pragma once

#include "tree/row.h"

extern const struct fw_row dimm_rows[];
