/* Drive identity, from saved pages or from a live device. */
#pragma once

#include "formats/drive/encode.h"
#include "formats/drive/tree.h"

extern const struct fw_format drive_format;
