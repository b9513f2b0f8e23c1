/* Trusted Firmware's Firmware Image Package. */
#pragma once

#include "image/format.h"

extern const struct fw_format fip_format;
