/* Tables that are a format of their own. Each has a directory of that name beside its SIGNATURE/.
 */
#pragma once

#include "formats/acpi/walk.h"

/* NAME, or NAME.N for a later one. */
struct acpi_name {
	char text[24];
};
struct acpi_name acpi_name(const char *name, unsigned earlier);

bool acpi_is_ibft(struct fw_span table);
bool acpi_holds_secrets(struct fw_span tables);
