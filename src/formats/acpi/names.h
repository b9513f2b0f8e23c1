/* A table's directory is its signature, numbered from the second of its kind. */
#pragma once

#include "formats/acpi/walk.h"
#include "util/limits.h"

/* NAME, or NAME.N for a later one. */
struct acpi_name {
	char text[24];
};
struct acpi_name acpi_name(const char *name, unsigned earlier);

/* A table that is cut short keeps its number, or the next would be taken for it. */
struct left_out {
	size_t tables_before;
	char signature[4];
};

/* Start with only `left_out` set, to an array of those. */
struct acpi_namer {
	struct fw_span left_out;
	size_t count;
	char seen[2 * FW_MAX_ACPI_TABLES][4];
};

/* Call it once for each step of a walk. */
struct acpi_name acpi_name_table(struct acpi_namer *namer, const struct acpi_walk *walk);
