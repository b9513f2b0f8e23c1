#include "formats/acpi/nested.h"

#include "formats/ibft/ibft.h"

bool acpi_is_ibft(struct fw_span table)
{
	return ibft_is_signature(table) && !ibft_check_length(table.len, table.len);
}

/* Also finds a table that the walk would miss, since its bytes are there to be read. */
bool acpi_holds_secrets(struct fw_span tables)
{
	struct acpi_walk walk = { tables };

	while (acpi_next(&walk))
		if (ibft_is_signature(walk.table) &&
		    (!acpi_is_ibft(walk.table) || ibft_holds_secrets(walk.table)))
			return true;
	for (size_t at = 0; at < walk.gap.len; at++)
		if (ibft_is_signature(fw_tail(walk.gap, at)))
			return true;
	return false;
}
