#include "formats/nbft/tree.h"

#include "formats/nbft/rows.h"
#include "util/parse.h"

/* Damage could hide a descriptor, and leave its key's path in the heap. */
bool nbft_holds_secrets(struct fw_span table)
{
	for (struct place it = { LIST_SECURITY - 1, UINT8_MAX }; next_descriptor(table, &it);)
		if (fw_get(bytes_at(table, it), SECURITY_KEY_PATH + REF_LENGTH))
			return true;
	return list_count(table, LIST_SECURITY) && nbft_validate(table) < 0;
}

static int remove_directory(struct fw_node *node)
{
	struct edit edit = edit_of(node);

	remove_descriptor(&edit, place_of(node));
	return edit_finish(&edit, node->table);
}

static int make_directory(struct fw_node *dir, const char *name)
{
	for (enum list list = LIST_HFI; list < LIST_COUNT; list++) {
		unsigned index, most = list_kinds[list].index_size > 1 ? UINT16_MAX : UINT8_MAX;

		if (!fw_is_numbered(name, list_kinds[list].name, most, &index) || !index)
			continue;
		if (list_count(dir->bytes, list) == UINT8_MAX)
			return fw_fail(ENOSPC, "a list is at its limit with %d descriptors",
				       UINT8_MAX);

		struct edit edit = edit_of(dir);

		add_descriptor(&edit, list, index);
		return edit_finish(&edit, dir->table);
	}
	return fw_fail(
		EINVAL,
		"'%s' cannot be made; there are hfiN, discoveryN and securityN with N from 1 "
		"to 255, and subsystemN up to 65535",
		name);
}

#define DESCRIPTOR .kind = FW_DIR, .fill = fill_descriptor

static void add_directory(struct fw_node *dir, struct place place, unsigned earlier)
{
	static const struct fw_row rows[LIST_COUNT] = {
		{ "acpi_header", "The table's header", DESCRIPTOR },
		{ "host", "This machine, as NVMe knows it", DESCRIPTOR },
		{ "hfiN", "A network interface of the host", DESCRIPTOR,
		  .remove = remove_directory },
		{ "subsystemN", "A namespace to boot from, and the way to it", DESCRIPTOR,
		  .remove = remove_directory },
		{ "discoveryN", "A controller that names subsystems", DESCRIPTOR,
		  .remove = remove_directory },
		{ "securityN", "A security profile", DESCRIPTOR, .remove = remove_directory },
	};
	struct fw_node *node = fw_add_named(dir, &rows[place.list], earlier ? "%s.%u" : "%s",
					    name_at(dir->bytes, place).text, earlier);

	node->bytes = bytes_at(dir->bytes, place);
	set_place(node, place);
}

static int fill(struct fw_node *dir)
{
	uint16_t indexes[UINT8_MAX];
	struct place place = { 0 }, last = place;
	int rc = boot_table_freeze_if_damaged(dir);

	add_directory(dir, place, 0);
	for (size_t count = 0; next_descriptor(dir->bytes, &place); last = place) {
		unsigned earlier = 0;

		count = place.list == last.list ? count : 0;
		indexes[count] = (uint16_t)index_at(dir->bytes, place);
		for (size_t i = 0; i < count; i++)
			earlier += indexes[i] == indexes[count];
		count++;
		add_directory(dir, place, earlier);
	}
	boot_table_add_whole(dir, nbft_holds_secrets(dir->bytes));
	return rc;
}

const struct fw_row nbft_row = { "nbft", "An NVMe Boot Firmware Table", .kind = FW_DIR,
				 .fill = fill, .mkdir = make_directory };
