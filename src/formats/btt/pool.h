#pragma once

#include "image/structure.h"

extern const struct fw_format pmemblk_format;
