#include "formats/ibft/tree.h"

#include "formats/boot_table/boot_table.h"
#include "formats/ibft/fields.h"
#include "formats/ibft/layout.h"
#include "util/parse.h"

static int remove_structure(struct fw_node *node)
{
	FW_AUTO_BUF(edited);
	int rc = ibft_remove_structure(node->table->bytes, node->index, &edited);

	return rc < 0 ? rc : node->table->replace(node->table, fw_buf_span(&edited));
}

static int make_structure(struct fw_node *dir, const char *name)
{
	FW_AUTO_BUF(edited);
	unsigned id, index = 0;

	if (!strcmp(name, "initiator"))
		id = ID_INITIATOR;
	else if (!strcmp(name, "extensions"))
		id = ID_EXTENSIONS;
	else if (fw_is_numbered(name, "ethernet", UINT8_MAX, &index))
		id = ID_NIC;
	else if (fw_is_numbered(name, "target", UINT8_MAX, &index))
		id = ID_TARGET;
	else
		return fw_fail(EINVAL,
			       "'%s' cannot be made; the structures are initiator, extensions, "
			       "ethernetN and targetN, with N up to 255",
			       name);

	int rc = ibft_add_structure(dir->table->bytes, dir->table->limit, id, index, &edited);

	return rc < 0 ? rc : dir->table->replace(dir->table, fw_buf_span(&edited));
}

static int fill_structure(struct fw_node *dir)
{
	static const struct fw_row extension_rows[] = {
		{ "raw", "The structure's bytes; the specification defines only its header",
		  .kind = FW_BLOB, .flags = FW_DERIVED },
		{ 0 },
	};
	static const struct fw_row *const rows[] = {
		NULL,	       ibft_control_rows, ibft_initiator_rows,
		ibft_nic_rows, ibft_target_rows,  extension_rows
	};

	fw_add_rows(dir, rows[dir->index ? dir->bytes.data[STRUCTURE_ID] : ID_CONTROL]);
	return 0;
}

#define STRUCTURE .kind = FW_DIR, .children = ibft_common_rows, .fill = fill_structure

static const struct fw_row structure_rows[] = {
	[ID_CONTROL] = { "control", "The structure that points to all others", STRUCTURE },
	[ID_INITIATOR] = { "initiator", "This machine, as iSCSI knows it", STRUCTURE,
			   .remove = remove_structure },
	[ID_NIC] = { "ethernetN", "A network interface", STRUCTURE, .remove = remove_structure },
	[ID_TARGET] = { "targetN", "An iSCSI target", STRUCTURE, .remove = remove_structure },
	[ID_EXTENSIONS] = { "extensions", "The extensions structure", STRUCTURE,
			    .remove = remove_structure },
};

static void add_structure(struct fw_node *dir, const struct structure *it, unsigned earlier)
{
	struct fw_node *node = fw_add(dir, &structure_rows[it->id]);

	if (it->kind)
		node->name = fw_node_printf(dir, "%s", ibft_name(it).text);
	if (earlier)
		node->name = fw_node_printf(dir, "%s.%u", node->name, earlier);
	node->bytes = it->bytes;
	node->index = it->slot;
}

static int fill_table(struct fw_node *dir)
{
	uint16_t seen[ID_EXTENSIONS + 1][256] = { 0 };
	struct fw_span table = dir->bytes;
	int rc = boot_table_freeze_if_damaged(dir);

	if (rc < 0)
		return rc;
	fw_add(dir, &structure_rows[ID_CONTROL])->bytes = ibft_control(table);
	for (struct structure it = { 0 }; ibft_next(table, &it);)
		if (it.kind || (it.id == ID_EXTENSIONS && it.bytes.len))
			add_structure(dir, &it,
				      seen[it.id]
					  [it.id == ID_NIC || it.id == ID_TARGET ? it.index : 0]++);
	return 0;
}

static int fill_ibft(struct fw_node *dir)
{
	static const struct fw_row header = { "acpi_header", "The table's header", .kind = FW_DIR,
					      .children = ibft_header_rows };
	int rc = fill_table(dir);

	fw_add(dir, &header);
	boot_table_add_whole(dir, true);
	return rc;
}

const struct fw_row ibft_row = { "ibft", "An iSCSI Boot Firmware Table, as in /sys/firmware/ibft",
				 .kind = FW_DIR, .fill = fill_ibft, .mkdir = make_structure };
