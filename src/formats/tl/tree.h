/* The tl/ directory and the list's own fields. */
#pragma once

#include "tree/row.h"

extern const struct fw_row tl_row;
