/* The log of what firmware measured into a Trusted Platform Module. */
#pragma once

#include "formats/tpm_log/eventlog.h"
#include "formats/tpm_log/tree.h"
#include "image/structure.h"

extern const struct fw_format tpm_log_format;
