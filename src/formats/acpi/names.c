#include "formats/acpi/names.h"

#include <stdio.h>

struct acpi_name acpi_name(const char *name, unsigned earlier)
{
	struct acpi_name result;

	snprintf(result.text, sizeof(result.text), earlier ? "%.4s.%u" : "%.4s", name, earlier);
	return result;
}

/* Returns how many of its kind came before. */
static unsigned see(struct acpi_namer *namer, const char *signature)
{
	unsigned earlier = 0;

	for (size_t i = 0; i < namer->count; i++)
		earlier += !memcmp(namer->seen[i], signature, 4);
	if (namer->count < FW_COUNT(namer->seen))
		memcpy(namer->seen[namer->count++], signature, 4);
	return earlier;
}

struct acpi_name acpi_name_table(struct acpi_namer *namer, const struct acpi_walk *walk)
{
	struct left_out next;

	for (; namer->left_out.len; namer->left_out = fw_tail(namer->left_out, sizeof(next))) {
		memcpy(&next, namer->left_out.data, sizeof(next));
		if (next.tables_before >= walk->count)
			break;
		see(namer, next.signature);
	}
	if (walk->passes_damage && acpi_length(walk->gap))
		see(namer, acpi_signature(walk->gap));
	return acpi_name(acpi_signature(walk->table), see(namer, acpi_signature(walk->table)));
}

const char *const acpi_nested_formats[] = { "ibft", "nbft" };

bool acpi_is_nested(struct fw_span table, struct acpi_nested *nested)
{
	for (size_t i = 0; i < NESTED_FORMATS; i++) {
		nested->format = fw_format_named(nested->image, acpi_nested_formats[i]);
		if (fw_has_magic(nested->format, table) &&
		    !nested->format->codec->identify(table)) {
			nested->name = acpi_name(nested->format->name, nested->counts[i]++);
			return true;
		}
	}
	return false;
}
