#pragma once

#include "tree/records.h"

extern const struct fw_records hobs;
