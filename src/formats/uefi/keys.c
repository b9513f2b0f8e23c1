#include "formats/uefi/keys.h"

#include "formats/uefi/microsoft.h"
#include "util/checksum.h"
#include "util/limits.h"

#define KEY_ATTRIBUTES (NON_VOLATILE | BOOT_SERVICE | RUNTIME | TIME_AUTHENTICATED)

const uint8_t security_guid[] = GUID(0xd719b2cb, 0x3d3a, 0x4596, 0xa3bc, 0xdad00e67656f);
/* The owner of what fwfs enrols. */
static const uint8_t own_guid[] = GUID(0x66776673, 0x9d1c, 0x4e7b, 0xb2a4, 0x5c08e3f1d6a9);

const struct key_set key_sets[] = {
	{ "PK", global_guid, KEY_ATTRIBUTES },	   { "KEK", global_guid, KEY_ATTRIBUTES },
	{ "db", security_guid, KEY_ATTRIBUTES },   { "dbx", security_guid, KEY_ATTRIBUTES },
	{ "MokList", shim_guid, SHIM_ATTRIBUTES }, { "MokListX", shim_guid, SHIM_ATTRIBUTES },
};

struct fw_span keys_of(const struct variables *variables, size_t set)
{
	const struct variable *variable =
		find_known(variables, key_sets[set].name, key_sets[set].guid);

	return variable ? variable->data : fw_span(NULL, 0);
}

void add_key_sets(struct fw_node *dir, const struct fw_row rows[KEY_SETS])
{
	for (size_t set = 0; set < KEY_SETS; set++) {
		struct fw_node *node = fw_add(dir, &rows[set]);

		node->index = set;
		node->bytes = keys_of(variables_of(dir), set);
		if (!node->frozen && key_sets[set].attributes & TIME_AUTHENTICATED &&
		    !variables_of(dir)->has_stamps)
			node->frozen = "this kind of store holds no authenticated variables";
		if (!node->frozen && !are_signature_lists(node->bytes))
			node->frozen = "its variable is malformed; replace that in efivars/";
	}
}

/* Under another owner, an update from Microsoft would have the firmware store its certificate
 * again. */
int add_new_keys(size_t set, const uint8_t *type, struct fw_span data, struct fw_buf *out)
{
	const struct microsoft_certificate *known = NULL;
	int rc = type == x509_type ? identify_certificate(data, &known) : 0;
	const uint8_t *owner = key_sets[set].guid == shim_guid ? shim_guid
			       : known			       ? microsoft_guid
							       : own_guid;

	add_signature_list(type, owner, data, type == x509_type ? data.len : FW_SHA256_SIZE, out);
	return rc < 0 ? rc : fw_buf_status(out);
}

static size_t count_certificates(struct fw_span lists)
{
	size_t count = 0;

	for (struct signature it = { lists }; next_signature(&it);)
		count += is_guid(it.list, 0, x509_type);
	return count;
}

int check_none_dropped(const struct fw_node *node, struct fw_span old, struct fw_span new,
		       const char *advice)
{
	size_t count = 0, dropped = 0;

	if (node->tree->allow_delete)
		return 0;
	for (struct signature it = { old }; next_signature(&it); count++)
		dropped += !has_signature(new, it.list.data, it.data);
	if (!dropped)
		return 0;
	if (node->is_restored)
		return fw_fail(EINVAL,
			       "it contradicts its variable in efivars, which has %zu more; take "
			       "out the one that is out of date",
			       dropped);
	return fw_fail(EPERM,
		       "that drops %zu of %zu certificates and hashes, so it needs -o "
		       "allow_delete; %s",
		       dropped, count, advice);
}

int check_keys(const struct fw_node *node, const struct fw_buf *lists)
{
	const struct key_set *set = &key_sets[node->index];
	size_t count = 0;

	if (lists->failed)
		return fw_no_memory();
	for (struct signature it = { fw_buf_span(lists) }; next_signature(&it);)
		count++;
	if (node->index == PLATFORM_KEY && count > 1)
		return fw_fail(EEXIST, "PK holds one key; remove the one that is there first");
	/* A set that came with too many may still lose some. */
	if (count_certificates(fw_buf_span(lists)) >
	    FW_MAX(count_certificates(keys_of(variables_of(node), node->index)),
		   FW_MAX_CERTIFICATES))
		return fw_fail(ENOSPC, "%s would pass the limit of %d certificates", set->name,
			       FW_MAX_CERTIFICATES);
	return check_room_for_known(node, set->name, set->guid, lists->len);
}

static bool is_new_certificate(const struct signature *it, const void *old)
{
	return is_guid(it->list, 0, x509_type) &&
	       !has_signature(*(const struct fw_span *)old, x509_type, it->data);
}

int store_keys(struct fw_node *node, const struct fw_buf *lists)
{
	const struct key_set *set = &key_sets[node->index];
	struct fw_buf *restored = &((struct uefi *)node->owner)->restored[node->index];
	struct fw_span old = keys_of(variables_of(node), node->index);
	int rc = check_keys(node, lists);

	if (!rc && node->is_restored) {
		filter_signatures(fw_buf_span(lists), is_new_certificate, &old, restored);
		rc = fw_buf_status(restored);
	}
	return rc < 0 ? rc
		      : set_known(node, set->name, set->guid, set->attributes, fw_buf_span(lists));
}
