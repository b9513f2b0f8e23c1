/* The SHA-256 entries of a key set, as the lines of one file. */
#pragma once

#include "tree/row.h"

extern const struct fw_row hashes_row;
