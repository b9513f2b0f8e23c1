/* ACPI tables: joined in a file, as acpidump's text, as a directory, or in a transfer list. */
#pragma once

#include "formats/acpi/check.h"
#include "formats/acpi/nested.h"
#include "image/structure.h"

extern const struct fw_format acpi_format;
