/* A table's directory is its signature, numbered from the second of its kind. */
#pragma once

#include "formats/acpi/walk.h"
#include "image/codec.h"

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

/* The formats of tables that have a directory of their own beside their SIGNATURE/. */
#define NESTED_FORMATS 2
extern const char *const acpi_nested_formats[NESTED_FORMATS];

/* Start with only `image` set, and hand it each table in turn. */
struct acpi_nested {
	const struct fw_image *image;
	const struct fw_format *format;
	struct acpi_name name; /* of its directory */
	unsigned counts[NESTED_FORMATS];
};

bool acpi_is_nested(struct fw_span table, struct acpi_nested *nested);
