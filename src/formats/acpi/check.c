#include "formats/acpi/check.h"

#include "formats/acpi/nested.h"

#include <stdio.h>

/* A list only carries its tables, so their faults leave it sound. */
static void report_checksum(struct fw_span table, const char *name,
			    const struct acpi_holder *holder, const char *place,
			    struct fw_check *check)
{
	if (holder->is_source)
		fw_problem(check, place,
			   holder->is_gathered ? "the firmware made it so, or this copy is damaged"
					       : fw_run_reseal,
			   "the checksum of %s is wrong", name);
	else if (acpi_has_header(table))
		fw_problem(check, place, FW_WARNING, "the checksum of its %.4s table is wrong",
			   name);
}

static void report_gap(const struct acpi_walk *walk, const char *place, struct fw_check *check)
{
	struct fw_span gap = walk->gap;

	while (gap.len && !gap.data[0])
		gap = fw_tail(gap, 1);
	if (!gap.len)
		return;
	if (acpi_length(gap) > gap.len && (gap.len < ACPI_HEADER || acpi_is_believable(gap)))
		fw_problem(check, place, fw_restore,
			   "the %.4s table at offset %#zx is cut short: it has %zu bytes of %ju",
			   acpi_signature(gap), acpi_offset(walk, gap), gap.len,
			   (uintmax_t)acpi_length(gap));
	else
		fw_problem(check, place, fw_restore,
			   "no whole table is in the %zu byte(s) at offset %#zx", gap.len,
			   acpi_offset(walk, gap));
}

static void check_end(const struct acpi_walk *walk, const struct acpi_holder *holder,
		      const char *place, struct fw_check *check)
{
	if (fw_is_zero(walk->gap.data, walk->gap.len))
		return;
	if (walk->count == FW_MAX_ACPI_TABLES)
		fw_problem(check, place, FW_WARNING, "tables past the limit of %d are not shown",
			   FW_MAX_ACPI_TABLES);
	else if (holder->is_source)
		report_gap(walk, place, check);
	else if (!walk->count)
		fw_problem(check, place, FW_WARNING, "it does not start with an ACPI table");
	else if (!acpi_is_rsdp(walk->bytes))
		fw_problem(check, place, FW_WARNING, "%zu bytes after its last table are no table",
			   walk->gap.len);
}

int acpi_check(struct fw_span tables, const struct acpi_holder *holder, const char *place,
	       struct fw_check *check)
{
	struct acpi_walk walk = { tables, holder->is_source };
	struct acpi_namer namer = { holder->left_out };
	int rc = 0;

	for (struct acpi_nested nested = { 0 }; !rc && acpi_next(&walk);) {
		struct acpi_name name = acpi_name_table(&namer, &walk);
		char own_place[256];

		if (holder->is_source)
			report_gap(&walk, place, check);
		if (acpi_is_nested(walk.table, &nested)) {
			snprintf(own_place, sizeof(own_place), "%s/%s", place, nested.name.text);
			rc = nested.kind->check(walk.table, own_place, check);
		} else if (!acpi_checksum_holds(walk.table)) {
			report_checksum(walk.table, name.text, holder, place, check);
		}
	}
	if (!rc)
		check_end(&walk, holder, place, check);
	if (holder->is_source)
		fw_looked_at(check, place,
			     "the lengths and checksums of its %zu tables; not what they say",
			     walk.count);
	return rc;
}

int acpi_repair(uint8_t *tables, size_t len, const struct acpi_holder *holder)
{
	struct acpi_walk walk = { fw_span(tables, len), holder->is_source };
	int rc = 0;

	for (struct acpi_nested nested = { 0 }; rc >= 0 && acpi_next(&walk);) {
		rc = acpi_is_nested(walk.table, &nested)
			     ? boot_table_needs_only_checksum(nested.kind, walk.table)
			     : holder->is_source && !acpi_checksum_holds(walk.table);
		if (rc > 0)
			acpi_seal(tables + acpi_offset(&walk, walk.table), walk.table.len);
	}
	return FW_MIN(rc, 0);
}
