/* The bytes of ACPI tables that follow one another: packed, padded, or in U-Boot's area. */
#pragma once

#include "util/buf.h"

#define ACPI_LENGTH 4
#define ACPI_CHECKSUM 9
#define ACPI_HEADER 36
#define ACPI_ALIGNMENT 16
#define RSDP_REVISION 15

/* The root pointer, which U-Boot's area starts with. */
static inline bool acpi_is_rsdp(struct fw_span bytes)
{
	return fw_starts_with(bytes, "RSD PTR ");
}

/* Whether it has the usual header, with a checksum. */
bool acpi_has_header(struct fw_span table);
bool acpi_checksum_holds(struct fw_span table);
void acpi_seal(uint8_t *table, size_t len);
/* Its 4 letters, without a NUL. */
const char *acpi_signature(struct fw_span table);
bool acpi_has_signature(struct fw_span bytes);
/* The length of the table that these bytes start with, whole or not; 0 if they start with none. */
uint64_t acpi_length(struct fw_span bytes);
/* That table; empty unless it is whole. */
struct fw_span acpi_table_at(struct fw_span bytes);
/* Whether the header is enough to tell a table from other bytes. */
bool acpi_is_believable(struct fw_span bytes);

/* Start with only `bytes` and `passes_damage` set. */
struct acpi_walk {
	struct fw_span bytes;
	bool passes_damage;	   /* goes on at the next table with a good checksum */
	struct fw_span table, gap; /* the gap lies before the table, or after the last */
	size_t count;
	uint64_t summed; /* in vain */
};

/* Steps to the next table. False at the end, and at the limit on their number. */
bool acpi_next(struct acpi_walk *walk);

static inline size_t acpi_offset(const struct acpi_walk *walk, struct fw_span part)
{
	return (size_t)(part.data - walk->bytes.data);
}
