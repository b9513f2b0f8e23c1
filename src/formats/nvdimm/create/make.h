#pragma once

#include "image/maker.h"

extern const struct fw_maker nvdimm_makers[];
