#include "formats/uefi/state.h"

const uint8_t global_guid[] = GUID(0x8be4df61, 0x93ca, 0x11d2, 0xaa0d, 0x00e098032b8c);

struct variable_id known_id(const char *name, const uint8_t *guid, struct known_name *room)
{
	size_t count = strlen(name) + 1;

	for (size_t i = 0; i < count; i++)
		fw_put_le(room->bytes + 2 * i, 2, (uint8_t)name[i]);
	return (struct variable_id){ fw_span(room->bytes, 2 * count), guid };
}

const struct record *find_known(const struct store *store, const char *name, const uint8_t *guid)
{
	struct known_name room;

	return store_find(store, known_id(name, guid, &room));
}

int set_known(struct fw_node *node, const char *name, const uint8_t *guid, uint32_t attributes,
	      struct fw_span data)
{
	struct known_name room;
	struct variable variable = { known_id(name, guid, &room), attributes, data };
	const struct record *old = store_find(store_of(node), variable.id);

	if (old)
		variable.attributes = old->attributes;
	if (data.len)
		return variable_set(node->table, &variable);
	if (!old)
		return 0;

	int rc = fw_check_may_destroy(node->tree, "that deletes its variable, which");

	return rc < 0 ? rc : variable_delete(node->table, variable.id);
}

int check_room_for_known(const struct fw_node *node, const char *name, const uint8_t *guid,
			 uint64_t len)
{
	struct known_name room;

	return variable_check_room(store_of(node), known_id(name, guid, &room), len);
}
