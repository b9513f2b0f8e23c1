/* GPT and MBR partitions. */
#pragma once

#include "image/format.h"

extern const struct fw_format partitions_format;
