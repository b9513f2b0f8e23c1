/* certificates/: the certificates of each key set, named by their fingerprints. */
#pragma once

#include "tree/row.h"

extern const struct fw_row certificates_row;
