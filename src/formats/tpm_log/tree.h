#pragma once

#include "tree/tree.h"

extern const struct fw_row tpm_log_row;
