/* The ibft/ directory. */
#pragma once

#include "tree/row.h"

extern const struct fw_row ibft_row;
