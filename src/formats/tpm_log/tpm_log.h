/* The log of what firmware measured into a Trusted Platform Module. */
#pragma once

#include "formats/tpm_log/predict.h"
#include "image/format.h"

extern const struct fw_format tpm_log_format;
