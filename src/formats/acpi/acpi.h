/* ACPI tables, one after another. */
#pragma once

#include "image/check.h"
#include "tree/access.h"

/* U-Boot's ACPI entry starts with one. */
static inline bool acpi_is_rsdp(struct fw_span bytes)
{
	return fw_starts_with(bytes, "RSD PTR ");
}

int fill_acpi(struct fw_node *entry);
int check_acpi(struct fw_span data, const char *place, struct fw_check *check);
bool acpi_holds_secrets(struct fw_span data);
/* Mends the checksums that check_acpi() calls repairable. */
int repair_acpi(uint8_t *data, size_t len);
