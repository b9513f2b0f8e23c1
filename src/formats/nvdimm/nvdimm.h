/* NVDIMMs: label areas, and the namespaces that they describe. */
#pragma once

#include "formats/format.h"

extern const struct fw_format nvdimm_format;
