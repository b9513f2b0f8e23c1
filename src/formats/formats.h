/* The one list of formats, which the programs hand to the core. */
#pragma once

#include "image/format.h"

/* In the order of probing; ends with NULL. */
extern const struct fw_format *const fw_formats[];
