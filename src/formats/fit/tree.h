/* The fit/ directory. */
#pragma once

#include "tree/row.h"

extern const struct fw_row fit_row;

/* An image's name may be no file name. */
const char *fit_directory_name(const char *name);
