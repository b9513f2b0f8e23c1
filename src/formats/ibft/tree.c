/* The ibft/ directory. */
#include "formats/ibft/fields.h"
#include "formats/ibft/ibft.h"
#include "formats/ibft/layout.h"
#include "util/checksum.h"
#include "util/parse.h"

/* Every edit passes through this, which seals it and lets no damage by. */
struct guard {
	struct fw_table table, *parent;
	uint64_t offset;
};

static int replace(struct fw_table *table, struct fw_span bytes)
{
	struct fw_table *parent = ((struct guard *)table)->parent;
	FW_AUTO_BUF(sealed);
	int rc = ibft_is_signature(bytes)
			 ? ibft_validate(bytes)
			 : fw_fail(EUCLEAN, "its signature must be iBFT, IBFT or BIFT");

	if (rc < 0)
		return rc == -EUCLEAN
			       ? fw_fail(EINVAL, "that would break the table: %s", fw_error())
			       : rc;
	fw_buf_add(&sealed, bytes);
	if (sealed.failed)
		return fw_no_memory();
	fw_seal_sum8(sealed.data, sealed.len, HEADER_CHECKSUM);
	return parent->replace(parent, fw_buf_span(&sealed));
}

static int admit(struct fw_table *table, struct fw_span start)
{
	return fw_le(start, 0, 4) && !ibft_is_signature(start) ? replace(table, start) : 0;
}

static int remove_structure(struct fw_node *node)
{
	FW_AUTO_BUF(edited);
	int rc = ibft_remove_structure(node->table->bytes, node->index, &edited);

	return rc < 0 ? rc : replace(node->table, fw_buf_span(&edited));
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

	return rc < 0 ? rc : replace(dir->table, fw_buf_span(&edited));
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
	int rc = ibft_validate(table);

	if (rc < 0 && rc != -EUCLEAN)
		return rc;
	if (!dir->frozen && (rc || fw_sum8(table)))
		dir->frozen = "the table is damaged; see problems";
	fw_add(dir, &structure_rows[ID_CONTROL])->bytes = ibft_control(table);
	for (struct structure it = { 0 }; ibft_next(table, &it);)
		if (it.kind || (it.id == ID_EXTENSIONS && it.bytes.len))
			add_structure(dir, &it,
				      seen[it.id]
					  [it.id == ID_NIC || it.id == ID_TARGET ? it.index : 0]++);
	return 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return ((const struct guard *)node->table)->offset;
}

static int fill_ibft(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "acpi_header", "The table's header", .kind = FW_DIR,
		  .children = ibft_header_rows },
		{ "offset", "Where the table starts in what holds it",
		  FW_COMPUTED(fw_hex, offset_of) },
		{ "raw", "The table's bytes; writing it replaces the table", .kind = FW_BLOB,
		  .flags = FW_WRITABLE | FW_SECRET | FW_UNDUMPED },
		{ 0 },
	};
	int rc = fill_table(dir);

	fw_add_rows(dir, rows);
	return rc;
}

struct fw_node *ibft_attach(struct fw_table *table, struct fw_node *dir, const char *name,
			    uint64_t offset)
{
	static const struct fw_row row = { "ibft",
					   "An iSCSI Boot Firmware Table, as in /sys/firmware/ibft",
					   .kind = FW_DIR, .fill = fill_ibft,
					   .mkdir = make_structure };
	struct guard *guard = fw_node_alloc(dir, sizeof(*guard));
	struct fw_node *node = fw_add_named(dir, &row, "%s", name);

	if (guard) {
		*guard = (struct guard){ { table->bytes, table->limit, replace, admit },
					 table,
					 offset };
		node->table = &guard->table;
		node->bytes = table->bytes;
		node->index = 0;
		node->secret = false;
	}
	return node;
}
