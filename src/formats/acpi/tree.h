/* The directories of ACPI tables. */
#pragma once

#include "tree/row.h"

extern const struct fw_row acpi_row;
