#include "formats/tl/nested.h"

#include "formats/tl/list.h"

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

int check_subtype(const struct fw_image *image, const struct tag *tag, struct fw_span payload)
{
	if (tag->number != TAG_OVERLAY || !lacks_prefix(image, tag, payload))
		return 0;
	return fw_fail(EINVAL, "an overlay's payload starts with an 8-byte subtype: put 8 zero "
			       "bytes before the device tree");
}

int validate_payload(const struct fw_image *image, const struct tag *tag, struct fw_span payload,
		     bool is_whole)
{
	int rc = check_subtype(image, tag, payload);
	const struct fw_format *format = format_in(image, tag, &payload);

	return rc < 0 || !format ? rc
				 : (is_whole ? fw_validate : fw_validate_start)(format, payload);
}

int blank_payload(const struct fw_image *image, const struct tag *tag, struct fw_buf *out)
{
	const struct fw_codec *codec =
		tag->holds ? fw_format_named(image, tag->holds)->codec : NULL;
	size_t size = 0;

	if (tag->blank)
		return tag->blank(out);
	if (codec && (!codec->blank || tag->how_often == SOMETIMES))
		return 0;
	for (const struct fw_row *row = tag->rows; row && row->name; row++)
		size = FW_MAX(size, row->offset + row->size);
	fw_buf_grow(out, size);
	return codec ? codec->blank(out) : fw_buf_status(out);
}
