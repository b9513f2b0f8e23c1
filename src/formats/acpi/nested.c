#include "formats/acpi/nested.h"

#include "formats/ibft/ibft.h"
#include "formats/nbft/nbft.h"

const struct boot_table *const acpi_nested_kinds[] = { &ibft_table, &nbft_table };

bool acpi_is_nested(struct fw_span table, struct acpi_nested *nested)
{
	for (size_t i = 0; i < NESTED_KINDS; i++) {
		const struct boot_table *kind = acpi_nested_kinds[i];

		if (kind->is_signature(table) && table.len >= kind->least &&
		    table.len <= kind->most) {
			nested->kind = kind;
			nested->name = acpi_name(kind->format->name, nested->counts[i]++);
			return true;
		}
	}
	return false;
}

static bool has_nested_signature(struct fw_span bytes)
{
	for (size_t i = 0; i < NESTED_KINDS; i++)
		if (acpi_nested_kinds[i]->is_signature(bytes))
			return true;
	return false;
}

/* Also finds a table that the walk would miss, since its bytes are there to be read. */
bool acpi_holds_secrets(struct fw_span tables)
{
	struct acpi_walk walk = { tables };
	struct acpi_nested nested = { 0 };

	while (acpi_next(&walk))
		if (acpi_is_nested(walk.table, &nested) ? nested.kind->holds_secrets(walk.table)
							: has_nested_signature(walk.table))
			return true;
	for (size_t at = 0; at < walk.gap.len; at++)
		if (has_nested_signature(fw_tail(walk.gap, at)))
			return true;
	return false;
}
