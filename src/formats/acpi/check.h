/* What is wrong with ACPI tables, and mending their checksums. */
#pragma once

#include "image/codec.h"

int acpi_check(const struct fw_instance *instance, const char *place, struct fw_check *check);
int acpi_repair(struct fw_instance *instance);
