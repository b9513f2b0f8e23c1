#include "formats/certificate/components.h"

#include "formats/certificate/der.h"

#include <stdlib.h>

enum category {
	CATEGORY_MANUFACTURER = 8,
	CATEGORY_MODEL = 9,
	CATEGORY_SERIAL = 10,
	CATEGORY_STATUS = 11,
	CATEGORY_REVISION = 13,
	CATEGORY_COMPONENT = 26,
};

static int damaged(void)
{
	return fw_fail(EUCLEAN, "its list of components is damaged");
}

static void set_field(struct listed *entry, enum component_field field, struct fw_span value)
{
	struct fw_buf *to = &entry->component.fields[field];

	fw_buf_free(to);
	if (field == FIELD_CLASS)
		fw_buf_printf(to, "%08jX", (uintmax_t)fw_be(value, 0, 4));
	else
		add_clean(to, value, false);
}

static void set_class(struct listed *entry, struct element registry, struct element value)
{
	entry->is_drive =
		fw_equal(registry.contents, fw_span_of(REGISTRY_DER)) && value.contents.len == 4;
	set_field(entry, FIELD_CLASS, value.contents);
}

static void set_status(struct listed *entry, struct fw_span value)
{
	entry->status = value.len == 1 && value.data[0] < STATUS_NONE ? (enum status)value.data[0]
								      : STATUS_NONE;
}

/* What follows the class, in versions 1 and 2. */
static int read_names(struct fw_span rest, struct listed *entry)
{
	struct element manufacturer = take(&rest), model = take(&rest);

	if (manufacturer.type != UTF8 || model.type != UTF8)
		return damaged();
	set_field(entry, FIELD_MANUFACTURER, manufacturer.contents);
	set_field(entry, FIELD_MODEL, model.contents);
	for (struct element option; (option = take(&rest)).type;) {
		if (option.type == CONTEXT || option.type == CONTEXT + 1)
			set_field(entry, option.type == CONTEXT ? FIELD_SERIAL : FIELD_REVISION,
				  option.contents);
		if (option.type == CONTEXT + 7)
			set_status(entry, option.contents);
	}
	return rest.len ? damaged() : 0;
}

/* Version 1 has no class, but Intel put a bare one first. */
static int read_v1(struct fw_span rest, struct listed *entry)
{
	if (first_of(rest).type == OCTETS)
		set_field(entry, FIELD_CLASS, take(&rest).contents);
	return read_names(rest, entry);
}

static int read_v2(struct fw_span rest, struct listed *entry)
{
	struct fw_span class = take(&rest).contents;
	struct element registry = take(&class), value = take(&class);

	if (registry.type != OID || value.type != OCTETS)
		return damaged();
	set_class(entry, registry, value);
	return read_names(rest, entry);
}

static int read_trait(struct fw_span *rest, struct listed *entry)
{
	static const enum component_field fields[] = { [CATEGORY_MANUFACTURER] = FIELD_MANUFACTURER,
						       [CATEGORY_MODEL] = FIELD_MODEL,
						       [CATEGORY_SERIAL] = FIELD_SERIAL,
						       [CATEGORY_REVISION] = FIELD_REVISION };
	struct trait trait;

	if (!take_trait(rest, &trait))
		return damaged();
	if (trait.category == CATEGORY_COMPONENT)
		return read_v2(trait.value.contents, entry);
	if (trait.category == CATEGORY_CLASS)
		set_class(entry, trait.registry, trait.value);
	else if (trait.category == CATEGORY_STATUS)
		set_status(entry, trait.value.contents);
	else if (trait.category < FW_COUNT(fields) && fields[trait.category])
		set_field(entry, fields[trait.category], trait.value.contents);
	return 0;
}

/* A version 2 component starts with an OID and octets; a trait starts with two OIDs. */
static int read_component(struct fw_span body, struct listed *entry)
{
	struct fw_span first = first_of(body).contents;
	int rc = 0;

	take(&first);
	if (take(&first).type != OID)
		return read_v2(body, entry);
	while (!rc && body.len)
		rc = read_trait(&body, entry);
	return rc;
}

int read_components(struct fw_span body, unsigned version, struct component_list *out)
{
	struct element list = first_of(body);
	struct fw_span rest = list.type == WRAPPED ? list.contents : fw_span(NULL, 0);
	size_t count = 0;
	int rc = body.len && !list.type ? damaged() : 0;

	for (struct fw_span counted = rest; !rc && counted.len; count++)
		rc = !take(&counted).type ? damaged()
		     : count == FW_MAX_COMPONENTS
			     ? fw_fail(E2BIG, "it passes the limit of %d components",
				       FW_MAX_COMPONENTS)
			     : 0;
	if (rc < 0 || !(out->of = calloc(count + 1, sizeof(*out->of))))
		return rc < 0 ? rc : fw_no_memory();
	while (!rc && out->count < count) {
		struct listed *entry = &out->of[out->count++];

		entry->status = STATUS_NONE;
		rc = (version == 1 ? read_v1 : read_component)(take(&rest).contents, entry);
		for (size_t i = 0; !rc && i < FIELD_COUNT; i++)
			rc = fw_buf_status(&entry->component.fields[i]);
	}
	return rc;
}

void component_list_free(struct component_list *entries)
{
	while (entries->count)
		component_free(&entries->of[--entries->count].component);
	free(entries->of);
	entries->of = NULL;
}
