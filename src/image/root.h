/* The top directory of the tree. */
#pragma once

#include "tree/row.h"

extern const struct fw_row fw_root_row;
