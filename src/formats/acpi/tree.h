/* The directories of ACPI tables. */
#pragma once

#include "tree/access.h"

/* What holds the tables. A zeroed one is a transfer list. */
struct acpi_holder {
	bool is_source;	  /* the tables are a structure of their own */
	bool is_fixed;	  /* other bytes follow them, so no table can change its length */
	bool is_gathered; /* from text or from files, so that they have no offsets */
	uint64_t offset;
	struct fw_span left_out; /* see struct gathering */
};

/* The directory has the tables as its bytes and as its table. */
int acpi_add_tables(struct fw_node *dir, const struct acpi_holder *holder);
