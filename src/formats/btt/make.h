#pragma once

#include "image/maker.h"

extern const struct fw_maker btt_makers[];
