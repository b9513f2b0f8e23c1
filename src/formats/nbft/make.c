#include "formats/nbft/make.h"

#include "formats/nbft/fields.h"
#include "image/rebuild.h"
#include "util/checksum.h"
#include "util/parse.h"

int nbft_new(bool with_descriptors, size_t size, struct fw_buf *out)
{
	struct edit edit = { 0 };

	start_table(&edit);
	if (with_descriptors) {
		add_descriptor(&edit, LIST_HFI, 1);
		add_descriptor(&edit, LIST_SUBSYSTEM, 1);
	}
	edit_pad(&edit, size);
	*out = edit.bytes;
	if (out->failed)
		return fw_no_memory();
	fw_seal_sum8(out->data, out->len, BOOT_TABLE_CHECKSUM);
	return size && size < out->len
		       ? fw_fail(EINVAL, "an NBFT needs at least %zu bytes", out->len)
		       : 0;
}

static int make_nbft(struct fw_making *making)
{
	FW_AUTO_BUF(table);

	return fw_make_source_of(
		making, &table,
		nbft_new(true, fw_setting_or(&making->settings, "size", 0), &table));
}

static int start_nbft(struct fw_making *making, struct json_object *nbft)
{
	FW_AUTO_BUF(table);

	return fw_make_source_of(making, &table, nbft_new(false, 0, &table));
}

/* Fields whose files are read-only, since only firmware has a use for them. */
static const struct fixed {
	const char *name;
	enum list list;
	enum part part;
	uint8_t offset, size, needs;
} fixed_fields[] = {
	{ "pcie_seg_num", LIST_HFI, PART_TCP, TCP_SEGMENT, 1 },
	{ "dhcp_iaid", LIST_HFI, PART_IAID, 0, 4 },
	{ "naed", LIST_SUBSYSTEM, PART_EXTENDED, 18, 1, EXTENDED_LONG },
	{ "cipeec", LIST_SUBSYSTEM, PART_EXTENDED, 19, 1, EXTENDED_LONG },
	{ "connection_timeout", LIST_SUBSYSTEM, PART_EXTENDED, 20, 2, EXTENDED_LONG },
	{ "nceec", LIST_SUBSYSTEM, PART_EXTENDED, 22, 1, EXTENDED_LONG },
};

static int extend_hfi(struct edit *edit, struct place place, struct json_object *fields)
{
	FW_AUTO_BUF(duid);
	struct place extension = part_of(place, PART_HFI_EXTENSION);
	int rc = fw_blame(fw_parse_hex(fw_span_of(text_at(fields, "dhcp_duid")), &duid),
			  "dhcp_duid");
	bool has_identifiers = duid.len || member_at(fields, "dhcp_iaid");

	if (has_identifiers || member_at(fields, "pcie_seg_num"))
		own_part(edit, part_of(place, PART_TCP))[TCP_INFO_VERSION] = 2;
	if (has_identifiers) {
		own_part(edit, extension)[EXTENSION_FLAGS] = 3;
		edit_set_object(edit, extension, EXTENSION_DUID,
				fw_slice(fw_buf_span(&duid), 0, FW_MIN(duid.len, UINT16_MAX)));
	}
	return rc;
}

static int set_fixed_fields(struct edit *edit, struct place place, struct json_object *fields)
{
	uint64_t value = 0;
	int rc = place.list == LIST_HFI ? extend_hfi(edit, place, fields) : 0;

	for (const struct fixed *it = fixed_fields;
	     !rc && it < fixed_fields + FW_COUNT(fixed_fields); it++) {
		if (it->list != place.list || !member_at(fields, it->name))
			continue;
		rc = number_at(fields, it->name, UINT64_MAX >> (64 - 8 * it->size), &value);
		fw_put_le(lengthen_part(edit, part_of(place, it->part), it->needs) + it->offset,
			  it->size, value);
	}
	if (!rc && place.list <= LIST_SUBSYSTEM && member_at(fields, "transport") &&
	    !fw_is_word(fw_span_of(text_at(fields, "transport")), "tcp")) {
		rc = number_at(fields, "transport", UINT8_MAX, &value);
		edit_bytes(edit,
			   place)[place.list == LIST_HFI ? HFI_TRANSPORT : SUBSYSTEM_TRANSPORT] =
			(uint8_t)value;
	}
	/* A whole dump has an index, so what it leaves out is absent. */
	if (place.list == LIST_DISCOVERY && member_at(fields, "index") && !member_at(fields, "nqn"))
		edit_set_object(edit, place, DISCOVERY_NQN, fw_span(NULL, 0));
	return rc;
}

static int make_descriptor(struct fw_tree *tree, const char *name, struct json_object *fields)
{
	struct fw_node *node;
	int rc = fw_tree_resolve(tree, "nbft", 0, &node);

	if (!rc)
		rc = fw_node_mkdir(node, name);
	if (!rc)
		rc = fw_tree_resolve(tree, "nbft", 0, &node);
	if (!rc)
		rc = fw_node_lookup(node, name, &node);
	if (rc < 0)
		return rc;

	struct edit edit = edit_of(node);

	rc = fw_blame(set_fixed_fields(&edit, place_of(node), fields), name);
	fw_tree_invalidate(tree);
	if (!rc)
		return edit_finish(&edit, node->table);
	fw_buf_free(&edit.bytes);
	return rc;
}

/* Replaced defaults leave gaps, which the dumped length may have no room for. */
static int set_length(struct fw_tree *tree, struct json_object *nbft)
{
	struct fw_node *dir;
	uint64_t length = 0;
	int rc = number_at(nbft, "acpi_header/length", FW_MAX_NBFT, &length);

	if (!rc)
		rc = fw_tree_resolve(tree, "nbft", 0, &dir);
	if (rc < 0)
		return rc;

	struct edit edit = edit_of(dir);

	edit_compact(&edit);
	edit_pad(&edit, length);
	fw_tree_invalidate(tree);
	rc = edit.bytes.failed ? fw_no_memory() : dir->table->replace(dir->table, edited(&edit));
	fw_buf_free(&edit.bytes);
	return rc;
}

static int fill_nbft(struct fw_image *image, struct json_object *nbft)
{
	int rc = 0;

	json_object_object_foreach(nbft, name, fields)
		for (enum list list = LIST_HFI; !rc && list < LIST_COUNT; list++)
			if (fw_starts_with(fw_span_of(name), list_kinds[list].name))
				rc = make_descriptor(&image->tree, name, fields);
	if (!rc)
		rc = fw_restore_json(&image->tree, "nbft", nbft);
	return rc < 0 ? rc : set_length(&image->tree, nbft);
}

static const struct fw_parameter parameters[] = {
	{ "size", "BYTES", "the table's size; the least by default", FW_MAX_NBFT },
	{ 0 },
};

const struct fw_maker nbft_makers[] = {
	{ "nbft", parameters, make_nbft, start_nbft, fill_nbft },
	{ 0 },
};
