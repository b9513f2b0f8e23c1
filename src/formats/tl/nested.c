#include "formats/tl/nested.h"

#include "formats/acpi/acpi.h"
#include "formats/fdt/fdt.h"
#include "formats/tl/fixed.h"

#define SUBTYPE_SIZE 8

bool lacks_prefix(const struct fw_image *image, const struct tag *tag, struct fw_span payload)
{
	if (!tag->prefix)
		return false;

	const struct fw_format *format = fw_format_named(image, tag->holds);
	struct fw_span after = fw_tail(payload, tag->prefix);

	if (fw_has_magic(format, payload))
		return true;
	if (fw_has_magic(format, after) || !format->codec->measure)
		return false;

	size_t whole = format->codec->measure(payload);

	return whole > tag->prefix + format->codec->measure(after) &&
	       fw_is_zero(payload.data + whole, payload.len - whole);
}

/* Takes the prefix off. NULL if the rest is of no format. */
static const struct fw_format *format_in(const struct fw_image *image, const struct tag *tag,
					 struct fw_span *payload)
{
	const struct fw_format *format = tag->holds ? fw_format_named(image, tag->holds) : NULL;

	if (!lacks_prefix(image, tag, *payload))
		*payload = fw_tail(*payload, tag->prefix);
	return format && (tag->how_often == ALWAYS || fw_has_magic(format, *payload)) ? format
										      : NULL;
}

void hold_payload(struct fw_node *entry, const struct tag *tag)
{
	struct fw_span bytes = entry->bytes;
	const struct fw_format *format = format_in(entry->tree->owner, tag, &bytes);

	if (format)
		fw_hold(entry, format, bytes);
}

int validate_possible_fdt(struct fw_span data)
{
	return dt_has_magic(data) ? dt_validate(data) : 0;
}

int validate_overlay(struct fw_span data)
{
	if (dt_has_magic(data))
		return fw_fail(EINVAL, "an overlay's payload starts with an 8-byte subtype: put 8 "
				       "zero bytes before the device tree");
	return validate_possible_fdt(fw_tail(data, SUBTYPE_SIZE));
}

int validate_overlay_start(struct fw_span start)
{
	return dt_has_magic(start) ? validate_overlay(start) : 0;
}

int blank_overlay(struct fw_buf *out)
{
	fw_buf_grow(out, SUBTYPE_SIZE);
	return dt_blank(out);
}

int fill_fdt(struct fw_node *entry)
{
	return dt_add_tree(entry, entry->bytes, DT_MAY_CHANGE);
}

int fill_overlay(struct fw_node *entry)
{
	if (dt_has_magic(entry->bytes))
		return dt_add_tree(entry, entry->bytes, DT_MAY_CHANGE);
	fw_add_rows(entry, overlay_rows);
	return dt_add_tree(entry, fw_tail(entry->bytes, SUBTYPE_SIZE), DT_MAY_CHANGE);
}

int fill_acpi(struct fw_node *entry)
{
	return acpi_add_tables(entry, &(struct acpi_holder){ 0 });
}

int check_acpi(struct fw_span data, const char *place, struct fw_check *check)
{
	return acpi_check(data, &(struct acpi_holder){ 0 }, place, check);
}
