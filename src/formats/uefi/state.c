#include "formats/uefi/state.h"

const uint8_t global_guid[] = GUID(0x8be4df61, 0x93ca, 0x11d2, 0xaa0d, 0x00e098032b8c),
	      shim_guid[] = GUID(0x605dab50, 0xe046, 0x4300, 0xabb6, 0x3dd810dd8b23);

int variable_set(struct fw_node *node, const struct variable *variable)
{
	struct uefi *uefi = node->owner;

	return uefi->ops->set(uefi, variable);
}

int variable_delete(struct fw_node *node, struct variable_id id)
{
	struct uefi *uefi = node->owner;

	return uefi->ops->delete (uefi, id);
}

/* The name of a variable that the specification defines, in UCS-2. */
struct known_name {
	uint8_t bytes[2 * sizeof("SecureBootEnable")];
};

static struct variable_id known_id(const char *name, const uint8_t *guid, struct known_name *room)
{
	size_t count = strlen(name) + 1;

	for (size_t i = 0; i < count; i++)
		fw_put_le(room->bytes + 2 * i, 2, (uint8_t)name[i]);
	return (struct variable_id){ fw_span(room->bytes, 2 * count), guid };
}

bool is_known(struct variable_id id, const char *name, const uint8_t *guid)
{
	struct known_name room;

	return !compare_ids(id, known_id(name, guid, &room));
}

const struct variable *find_known(const struct variables *variables, const char *name,
				  const uint8_t *guid)
{
	struct known_name room;

	return variables_find(variables, known_id(name, guid, &room));
}

int set_known(struct fw_node *node, const char *name, const uint8_t *guid, uint32_t attributes,
	      struct fw_span data)
{
	struct known_name room;
	struct variable variable = { known_id(name, guid, &room), attributes, data };
	const struct variable *old = variables_find(variables_of(node), variable.id);

	/* Shim deletes a variable of its own that has other attributes. */
	if (old && (guid != shim_guid || fw_equal(old->data, data)))
		variable.attributes = old->attributes;
	if (data.len)
		return variable_set(node, &variable);
	if (!old)
		return 0;

	int rc = fw_check_may_destroy(node->tree, "that deletes its variable, which");

	return rc < 0 ? rc : variable_delete(node, variable.id);
}

int check_room_for_known(const struct fw_node *node, const char *name, const uint8_t *guid,
			 uint64_t len)
{
	const struct uefi *uefi = node->owner;
	struct known_name room;

	return uefi->ops->check_room(uefi, known_id(name, guid, &room), len);
}
