/* Finding the drives in a platform certificate. Its signature is not looked at. */
#include "formats/drive/identity.h"

#include "util/crypto.h"
#include "util/limits.h"
#include "util/text.h"

#include <stdlib.h>

#define CONFIGURATION_OID "\x67\x81\x05\x05\x01\x07" /* and then its version */
#define TRAIT_CATEGORY_OID "\x67\x81\x05\x13\x02"
#define MAX_COMPONENTS 4096
#define MAX_NESTING 16
#define STATUS_REMOVED 2

/* First bytes of elements. */
enum {
	OCTETS = 0x04,
	OID = 0x06,
	ENUMERATED = 0x0a,
	UTF8 = 0x0c,
	SEQUENCE = 0x30,
	SET = 0x31,
	CONTEXT = 0x80,
	COMPONENTS = 0xa0,
};

enum category {
	CATEGORY_CLASS = 7,
	CATEGORY_MANUFACTURER = 8,
	CATEGORY_MODEL = 9,
	CATEGORY_SERIAL = 10,
	CATEGORY_REVISION = 13,
	CATEGORY_COMPONENT = 26,
};

struct element {
	unsigned type;
	struct fw_span contents;
};

/* A component while it is read. */
struct candidate {
	struct component component;
	bool is_drive, is_removed;
};

/* Takes the first element off *rest. Its type is 0 if there is none. */
static struct element take(struct fw_span *rest)
{
	const uint8_t *contents = rest->data;
	int tag, class;
	long len;

	if (!rest->len ||
	    libcrypto.ASN1_get_object(&contents, &len, &tag, &class, (long)rest->len) & 0x81)
		return (struct element){ 0, fw_span(NULL, 0) };

	struct element element = { rest->data[0], fw_span(contents, (size_t)len) };

	*rest = fw_tail(*rest, (uint64_t)(contents - rest->data + len));
	return element;
}

static int damaged(void)
{
	return fw_fail(EUCLEAN, "its list of components is damaged");
}

static void set_field(struct candidate *candidate, enum component_field field, struct fw_span value)
{
	struct fw_buf *to = &candidate->component.fields[field];

	fw_buf_free(to);
	if (field == FIELD_CLASS)
		fw_buf_printf(to, "%08jX", (uintmax_t)fw_be(value, 0, 4));
	else
		add_clean(to, value, false);
}

static void set_class(struct candidate *candidate, struct element registry, struct element value)
{
	candidate->is_drive =
		fw_equal(registry.contents, fw_span_of(REGISTRY_DER)) && value.contents.len == 4;
	set_field(candidate, FIELD_CLASS, value.contents);
}

static int read_v2(struct fw_span rest, struct candidate *candidate)
{
	struct fw_span class = take(&rest).contents;
	struct element registry = take(&class), value = take(&class), manufacturer = take(&rest),
		       model = take(&rest);

	if (registry.type != OID || value.type != OCTETS || manufacturer.type != UTF8 ||
	    model.type != UTF8)
		return damaged();
	set_class(candidate, registry, value);
	set_field(candidate, FIELD_MANUFACTURER, manufacturer.contents);
	set_field(candidate, FIELD_MODEL, model.contents);
	for (struct element option; (option = take(&rest)).type;) {
		if (option.type == CONTEXT || option.type == CONTEXT + 1)
			set_field(candidate, option.type == CONTEXT ? FIELD_SERIAL : FIELD_REVISION,
				  option.contents);
		candidate->is_removed |= option.type == CONTEXT + 7 &&
					 fw_le(option.contents, 0, 1) == STATUS_REMOVED;
	}
	return rest.len ? damaged() : 0;
}

static int read_trait(struct fw_span rest, struct candidate *candidate)
{
	static const enum component_field fields[] = { [CATEGORY_MANUFACTURER] = FIELD_MANUFACTURER,
						       [CATEGORY_MODEL] = FIELD_MODEL,
						       [CATEGORY_SERIAL] = FIELD_SERIAL,
						       [CATEGORY_REVISION] = FIELD_REVISION };
	struct element id = take(&rest), kind = take(&rest), registry = take(&rest), value;
	size_t prefix = sizeof(TRAIT_CATEGORY_OID) - 1;
	uint64_t category =
		fw_starts_with(kind.contents, TRAIT_CATEGORY_OID) && kind.contents.len == prefix + 1
			? kind.contents.data[prefix]
			: 0;

	do
		value = take(&rest);
	while (value.type == CONTEXT || value.type == CONTEXT + 1);
	if (id.type != OID || !value.type)
		return damaged();
	/* The profile wraps each value in an OCTET STRING; paccor does not. */
	if (value.type == OCTETS && (category != CATEGORY_CLASS || value.contents.len != 4))
		value = take(&value.contents);
	if (category == CATEGORY_COMPONENT)
		return read_v2(value.contents, candidate);
	if (category == CATEGORY_CLASS)
		set_class(candidate, registry, value);
	else if (category < FW_COUNT(fields) && fields[category])
		set_field(candidate, fields[category], value.contents);
	candidate->is_removed |=
		value.type == ENUMERATED && fw_le(value.contents, 0, 1) == STATUS_REMOVED;
	return 0;
}

/* A version 2 component starts with an OID and octets; a trait starts with two OIDs. */
static int read_component(struct fw_span body, struct candidate *candidate)
{
	struct fw_span rest = body, first = take(&rest).contents;
	int rc = 0;

	take(&first);
	if (take(&first).type != OID)
		return read_v2(body, candidate);
	while (!rc && body.len)
		rc = read_trait(take(&body).contents, candidate);
	return rc;
}

static int read_configuration(struct fw_span body, struct fw_buf *drives)
{
	struct element list = take(&body);
	int rc = 0;

	for (size_t count = 0; !rc && list.type == COMPONENTS && list.contents.len; count++) {
		struct candidate candidate = { 0 };

		rc = count < MAX_COMPONENTS
			     ? read_component(take(&list.contents).contents, &candidate)
			     : fw_fail(E2BIG, "it passes the limit of %d components",
				       MAX_COMPONENTS);
		for (size_t i = 0; !rc && i < FIELD_COUNT; i++)
			rc = fw_buf_status(&candidate.component.fields[i]);
		if (!rc && candidate.is_drive && !candidate.is_removed) {
			fw_buf_add(drives,
				   fw_span(&candidate.component, sizeof(candidate.component)));
			rc = fw_buf_status(drives);
			if (!rc)
				continue;
		}
		component_free(&candidate.component);
	}
	return rc < 0 ? rc : 1;
}

/* The attribute is in an attribute certificate's list, or in an extension's octets. Returns 1 if
 * found. */
static int search(struct fw_span rest, unsigned depth, struct fw_buf *drives)
{
	size_t prefix = sizeof(CONFIGURATION_OID) - 1;
	int rc = 0;

	for (struct element element; !rc && depth < MAX_NESTING && (element = take(&rest)).type;) {
		if (element.type & V_ASN1_CONSTRUCTED || element.type == OCTETS)
			rc = search(element.contents, depth + 1, drives);
		if (element.type != OID || !fw_starts_with(element.contents, CONFIGURATION_OID) ||
		    element.contents.len != prefix + 1)
			continue;
		if (element.contents.data[prefix] == 1)
			return fw_fail(EMEDIUMTYPE, "its list of components is of version 1, which "
						    "has no classes and so names no drive");

		struct element values = take(&rest);

		if (values.type == SET && element.contents.data[prefix] <= 3)
			rc = read_configuration(take(&values.contents).contents, drives);
	}
	return rc;
}

static int read_der(struct fw_span der, struct fw_buf *drives)
{
	struct element outer = take(&der);

	if (outer.type != SEQUENCE)
		return fw_fail(EINVAL, "it is neither PEM nor whole DER");
	if (fw_le(outer.contents, 0, 1) == COMPONENTS)
		return read_configuration(outer.contents, drives);
	return search(outer.contents, 0, drives);
}

static int read_pem(struct fw_span text, struct fw_buf *drives)
{
	FW_AUTO_BUF(tidy);

	for (struct fw_span line; fw_next_line(&text, &line);) {
		fw_buf_add(&tidy, fw_trim(line));
		fw_buf_puts(&tidy, fw_trim(line).len ? "\n" : "");
	}

	BIO *input =
		tidy.failed ? NULL : libcrypto.BIO_new_mem_buf(fw_buf_text(&tidy), (int)tidy.len);
	int rc = input ? 0 : fw_no_memory(), blocks = 0;
	char *label, *header;
	uint8_t *der;
	long len;

	for (; !rc && libcrypto.PEM_read_bio(input, &label, &header, &der, &len); blocks++) {
		rc = read_der(fw_span(der, (size_t)len), drives);
		libcrypto.CRYPTO_free(label, __FILE__, __LINE__);
		libcrypto.CRYPTO_free(header, __FILE__, __LINE__);
		libcrypto.CRYPTO_free(der, __FILE__, __LINE__);
	}
	libcrypto.BIO_free(input);
	return rc || blocks ? rc
			    : fw_fail(EINVAL, "it is text, but has no whole PEM block from "
					      "-----BEGIN to -----END");
}

int certified_drives(struct fw_span file, struct component **out, size_t *count)
{
	FW_AUTO_BUF(text);
	struct fw_buf drives = { 0 };
	int rc = fw_load_libcrypto();

	if (!rc)
		rc = fw_decode_text(file, &text);
	if (!rc)
		rc = fw_is_text(fw_buf_span(&text)) ? read_pem(fw_buf_span(&text), &drives)
						    : read_der(file, &drives);
	*out = (struct component *)(void *)drives.data;
	*count = drives.len / sizeof(**out);
	return rc ? FW_MIN(rc, 0)
		  : fw_fail(ENODATA,
			    "it has no list of components, so it is no platform certificate");
}
