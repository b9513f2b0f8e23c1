#include "formats/drive/encode.h"

#include "util/crypto.h"
#include "util/json.h"
#include "util/parse.h"

static void add_element(struct fw_buf *out, bool is_constructed, int tag, int class,
			const struct fw_buf *contents)
{
	uint8_t header[8], *end = header;

	libcrypto.ASN1_put_object(&end, is_constructed, (int)contents->len, tag, class);
	fw_buf_add(out, fw_span(header, (size_t)(end - header)));
	fw_buf_add(out, fw_buf_span(contents));
	out->failed |= contents->failed;
}

int component_der(const struct component *component, struct fw_buf *out)
{
	FW_AUTO_BUF(registry);
	FW_AUTO_BUF(value);
	FW_AUTO_BUF(class);
	FW_AUTO_BUF(body);
	const struct fw_buf *fields = component->fields;
	int rc = fw_load_libcrypto();

	if (rc < 0)
		return rc;
	rc = fw_parse_hex(fw_buf_span(&fields[FIELD_CLASS]), &value);
	fw_buf_puts(&registry, REGISTRY_DER);
	add_element(&class, false, V_ASN1_OBJECT, V_ASN1_UNIVERSAL, &registry);
	add_element(&class, false, V_ASN1_OCTET_STRING, V_ASN1_UNIVERSAL, &value);
	add_element(&body, true, V_ASN1_SEQUENCE, V_ASN1_UNIVERSAL, &class);
	add_element(&body, false, V_ASN1_UTF8STRING, V_ASN1_UNIVERSAL, &fields[FIELD_MANUFACTURER]);
	add_element(&body, false, V_ASN1_UTF8STRING, V_ASN1_UNIVERSAL, &fields[FIELD_MODEL]);
	add_element(&body, false, 0, V_ASN1_CONTEXT_SPECIFIC, &fields[FIELD_SERIAL]);
	add_element(&body, false, 1, V_ASN1_CONTEXT_SPECIFIC, &fields[FIELD_REVISION]);
	add_element(out, true, V_ASN1_SEQUENCE, V_ASN1_UNIVERSAL, &body);
	return rc < 0 ? rc : fw_buf_status(out);
}

int configuration_der(const struct component *const *components, size_t count, struct fw_buf *out)
{
	FW_AUTO_BUF(list);
	FW_AUTO_BUF(body);
	int rc = fw_load_libcrypto();

	for (size_t i = 0; !rc && i < count; i++)
		rc = component_der(components[i], &list);
	if (rc < 0)
		return rc;
	add_element(&body, true, 0, V_ASN1_CONTEXT_SPECIFIC, &list);
	add_element(out, true, V_ASN1_SEQUENCE, V_ASN1_UNIVERSAL, &body);
	return fw_buf_status(out);
}

static int add_component(struct json_object *list, const struct component *component)
{
	static const char *const keys[FIELD_COUNT] = { "COMPONENTCLASSVALUE", "MANUFACTURER",
						       "MODEL", "SERIAL", "REVISION" };
	FW_AUTO_JSON struct json_object *item = json_object_new_object();
	FW_AUTO_JSON struct json_object *class = json_object_new_object();
	int rc = fw_json_add(item, "COMPONENTCLASS", json_object_get(class));

	if (!rc)
		rc = fw_json_add(class, "COMPONENTCLASSREGISTRY",
				 json_object_new_string(REGISTRY_OID));
	for (size_t i = 0; !rc && i < FIELD_COUNT; i++)
		rc = fw_json_add(i == FIELD_CLASS ? class : item, keys[i],
				 fw_json_string(fw_buf_span(&component->fields[i])));
	return rc < 0 ? rc : fw_json_add(list, NULL, json_object_get(item));
}

int manifest_json(const struct component *const *components, size_t count, struct fw_buf *out)
{
	FW_AUTO_JSON struct json_object *manifest = json_object_new_object();
	FW_AUTO_JSON struct json_object *list = json_object_new_array();
	int rc = fw_json_add(manifest, "COMPONENTS", json_object_get(list));

	for (size_t i = 0; !rc && i < count; i++)
		rc = add_component(list, components[i]);
	return rc < 0 ? rc : fw_json_print(manifest, out);
}
