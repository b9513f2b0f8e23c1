/* Gathering tables from sources that do not hold them side by side. */
#pragma once

#include "image/codec.h"
#include "image/table.h"

#include <sys/types.h>

struct gathering {
	struct fw_buf tables;	     /* the whole ones, packed */
	struct fw_buf damage, notes; /* a line for each thing that was left out */
	struct fw_buf left_out;	     /* a struct left_out for each table among those */
	size_t count;		     /* of tables, whole or not */
	size_t whole, ibfts;	     /* among them */
	mode_t withheld;	     /* the permissions that some file does not give */
};

struct acpi {
	struct fw_stored_table stored;
	struct gathering gathering;
};

/* NULL unless the tables were gathered, so that they have no offsets and cannot be edited. */
static inline const struct gathering *gathering_of(const struct fw_instance *instance)
{
	const struct acpi *acpi = (const struct acpi *)instance->structure;

	return acpi && acpi->stored.is_decoded ? &acpi->gathering : NULL;
}

int gather_text(struct fw_span text, struct gathering *out);
int gather_directory(const char *path, struct gathering *out);
void gathering_free(struct gathering *gathering);
