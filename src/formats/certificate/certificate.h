/* Platform certificates of the Trusted Computing Group: as a source, and for verifying drives. */
#pragma once

#include "formats/certificate/chain.h"
#include "image/structure.h"

extern const struct fw_format certificate_format;
