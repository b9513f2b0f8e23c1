#include "formats/certificate/der.h"

#include "util/crypto.h"

#define DIRECTORY_NAME (WRAPPED + 4)

struct element take(struct fw_span *rest)
{
	const uint8_t *contents = rest->data;
	int tag, class;
	long len;

	if (!rest->len ||
	    libcrypto.ASN1_get_object(&contents, &len, &tag, &class, (long)rest->len) & 0x81 ||
	    !rest->data[0])
		return (struct element){ 0, fw_span(NULL, 0), fw_span(NULL, 0) };

	struct element element = { rest->data[0], fw_span(contents, (size_t)len),
				   fw_span(rest->data, (size_t)(contents - rest->data + len)) };

	*rest = fw_tail(*rest, element.whole.len);
	return element;
}

unsigned oid_under(struct element oid, const char *prefix)
{
	return oid.type == OID && oid.contents.len == strlen(prefix) + 1 &&
			       fw_starts_with(oid.contents, prefix)
		       ? oid.contents.data[oid.contents.len - 1]
		       : 0;
}

struct fw_span directory_name(struct fw_span names)
{
	struct element name;

	do
		name = take(&names);
	while (name.type && name.type != DIRECTORY_NAME);
	return first_of(name.contents).whole;
}

bool take_trait(struct fw_span *rest, struct trait *out)
{
	struct fw_span body = take(rest).contents;
	struct element id = take(&body);

	out->category = oid_under(take(&body), TCG "\x13\x02");
	out->registry = take(&body);
	do
		out->value = take(&body);
	while (out->value.type == CONTEXT || out->value.type == CONTEXT + 1);

	bool is_whole = id.type == OID && out->value.type;

	/* The profile wraps each value in an OCTET STRING; paccor does not. */
	if (out->value.type == OCTETS &&
	    (out->category != CATEGORY_CLASS || out->value.contents.len != 4))
		out->value = first_of(out->value.contents);
	return is_whole;
}
