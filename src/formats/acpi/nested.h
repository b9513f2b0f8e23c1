/* Tables that are a format of their own. Each has a directory of that name beside its SIGNATURE/.
 */
#pragma once

#include "formats/acpi/names.h"
#include "formats/boot_table/boot_table.h"

#define NESTED_KINDS 2
extern const struct boot_table *const acpi_nested_kinds[NESTED_KINDS];

/* Start with zeros, and hand it each table in turn. */
struct acpi_nested {
	const struct boot_table *kind;
	struct acpi_name name; /* of its directory */
	unsigned counts[NESTED_KINDS];
};

bool acpi_is_nested(struct fw_span table, struct acpi_nested *nested);
bool acpi_holds_secrets(struct fw_span tables);
