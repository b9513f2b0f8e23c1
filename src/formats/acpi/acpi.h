/* ACPI tables: joined in a file, as acpidump's text, as a directory, or in a transfer list. */
#pragma once

#include "image/format.h"

extern const struct fw_format acpi_format;
