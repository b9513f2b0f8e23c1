#pragma once

#include "image/maker.h"

extern const struct fw_maker tl_makers[];
