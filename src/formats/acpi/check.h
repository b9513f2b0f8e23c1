/* What is wrong with ACPI tables, and mending their checksums. */
#pragma once

#include "formats/acpi/tree.h"
#include "image/check.h"

int acpi_check(struct fw_span tables, const struct acpi_holder *holder, const char *place,
	       struct fw_check *check);
/* Makes the checksums fit, but not that of a boot table with other damage. */
int acpi_repair(uint8_t *tables, size_t len, const struct acpi_holder *holder);
