/* The nbft/ directory. */
#pragma once

#include "tree/row.h"

extern const struct fw_row nbft_row;

bool nbft_holds_secrets(struct fw_span table);
