/*
 * Files that Linux has keep its names, text and rules of presence. No other may be a directory:
 * open-iscsi searches those by name, at any depth. A node's `index` is the slot that points to its
 * structure.
 */
#include "formats/ibft/tree.h"

#include "formats/ibft/heap.h"
#include "formats/ibft/values.h"
#include "tree/access.h"
#include "util/parse.h"

#define MAX_ISCSI_NAME 223 /* RFC 3720 */
#define MAX_STRING 255	   /* DNS, and open-iscsi's limit for CHAP */

static bool address_is_set(const struct fw_node *node)
{
	return ibft_address_is_set(fw_field_bytes(node));
}

static bool is_not_zero(const struct fw_node *node)
{
	return !fw_is_zero(fw_field_bytes(node).data, node->row->size);
}

static int clear(struct fw_node *node)
{
	static const uint8_t zeros[16];

	return fw_table_splice(node->table, fw_field_bytes(node), fw_span(zeros, node->row->size));
}

static struct fw_span string_of(const struct fw_node *node)
{
	return ibft_string(node->table->bytes, node->bytes, node->row->offset);
}

static bool has_length(const struct fw_node *node)
{
	return fw_get(node->bytes, node->row->offset + STRING_LENGTH);
}

static bool has_offset(const struct fw_node *node)
{
	return fw_get(node->bytes, node->row->offset + STRING_OFFSET);
}

/* Linux shows a secret when the name before it has a length. */
static bool has_name(const struct fw_node *node)
{
	return fw_get(node->bytes, node->row->offset - 4 + STRING_LENGTH);
}

static int show_string(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add(out, fw_until_nul(string_of(node)));
	return 0;
}

static int show_hex_string(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add_hex(out, string_of(node));
	return 0;
}

static int set_string(struct fw_node *node, const struct fw_span *value)
{
	FW_AUTO_BUF(edited);
	struct fw_table *table = node->table;

	if (value && value->len > node->row->max && !node->is_restored)
		return fw_fail(ENAMETOOLONG, "%zu bytes are too many; it takes up to %u",
			       value->len, node->row->max);
	if (value && has_offset(node) && fw_equal(*value, string_of(node)))
		return 0;

	int rc = ibft_set_string(table->bytes, table->limit, node->index, node->row->offset, value,
				 &edited);

	return rc < 0 ? rc : table->replace(table, fw_buf_span(&edited));
}

static int store_string(struct fw_node *node, struct fw_span value)
{
	if (fw_until_nul(value).len != value.len)
		return fw_fail(EINVAL, "the text holds a NUL byte, at which Linux would cut it");
	return set_string(node, &value);
}

static int store_hex_string(struct fw_node *node, struct fw_span value)
{
	FW_AUTO_BUF(bytes);
	int rc = fw_parse_hex(value, &bytes);

	value = fw_buf_span(&bytes);
	return rc < 0 ? rc : set_string(node, &value);
}

static int remove_string(struct fw_node *node)
{
	return set_string(node, NULL);
}

static bool never(const struct fw_node *node)
{
	return false;
}

/* In sysfs the link ends in the NIC's PCI address, which no other file there has. */
static int store_device(struct fw_node *node, struct fw_span target)
{
	const uint8_t *slash = memrchr(target.data, '/', target.len);
	uint8_t address[2];
	int rc = ibft_pci.parse(node->row,
				slash ? fw_tail(target, (size_t)(slash + 1 - target.data)) : target,
				address);

	return rc < 0 ? rc
		      : fw_table_splice(node->table, fw_field_bytes(node),
					fw_span(address, sizeof(address)));
}

static int show_slots(const struct fw_node *node, struct fw_buf *out)
{
	for (size_t slot = CONTROL_EXTENSIONS; slot + 2 <= node->bytes.len; slot += 2)
		fw_buf_printf(out, "%s0x%x", slot == CONTROL_EXTENSIONS ? "" : " ",
			      (unsigned)fw_le(node->bytes, slot, 2));
	return 0;
}

#define ALIAS(type_, offset_, size_) FW_AT(type_, offset_, size_), .flags = FW_WRITABLE | FW_ALIAS
#define FLAG(mask_) FW_BIT(STRUCTURE_FLAGS, 1, mask_), .flags = FW_WRITABLE | FW_ALIAS
#define ADDRESS(offset_)                                                                           \
	FW_EDIT(ibft_address, offset_, 16), .present = address_is_set, .remove = clear
#define HEAP(offset_, max_, present_)                                                              \
	.offset = (offset_), .size = 4, .max = (max_), .present = (present_),                      \
	.remove = remove_string
#define STRING(offset_, max_, present_)                                                            \
	HEAP(offset_, max_, present_), .show = show_string, .store = store_string
#define SECRET(offset_)                                                                            \
	STRING(offset_, MAX_STRING, has_name), .flags = FW_WRITABLE | FW_SECRET | FW_ALIAS
#define SECRET_BYTES(offset_)                                                                      \
	HEAP(offset_, MAX_STRING, is_not_zero), .show = show_hex_string,                           \
						.store = store_hex_string,                         \
						.flags = FW_WRITABLE | FW_SECRET | FW_WRAPS

static const struct fw_row header_rows[] = {
	{ "signature", "iBFT, IBFT or BIFT", FW_EDIT(fw_text, 0, 4) },
	{ "length", "Bytes in the table", FW_AT(fw_decimal, BOOT_TABLE_LENGTH) },
	{ "revision", "Linux takes only 1", FW_EDIT(fw_decimal, BOOT_TABLE_REVISION, 1) },
	{ "checksum", "Makes the bytes sum to zero; follows every edit",
	  FW_AT(fw_hex, BOOT_TABLE_CHECKSUM, 1) },
	{ "oem_id", "The maker, in up to 6 bytes", FW_EDIT(fw_text, HEADER_OEM_ID, 6) },
	{ "oem_table_id", "The maker's model, in up to 8 bytes",
	  FW_EDIT(fw_text, HEADER_OEM_TABLE_ID, 8) },
	{ "reserved", "The rest of the header, in hex",
	  FW_EDIT(fw_bytes, HEADER_RESERVED, HEADER_SIZE - HEADER_RESERVED) },
	{ 0 },
};

static const struct fw_row common_rows[] = {
	{ "index", "Its number among structures of its kind",
	  FW_EDIT(fw_decimal, STRUCTURE_INDEX, 1) },
	{ "flags", "All flag bits, as a decimal number", FW_EDIT(fw_decimal, STRUCTURE_FLAGS, 1) },
	{ "version", "The structure's version: 1", FW_EDIT(fw_decimal, STRUCTURE_VERSION, 1) },
	{ "length", "Bytes in the structure", FW_AT(fw_decimal, STRUCTURE_LENGTH) },
	{ 0 },
};

static const struct fw_row control_rows[] = {
	{ "failover", "1: use the first target that works; 0: use all", FLAG(0x1) },
	{ "slots", "The offsets that it holds: extensions, initiator, NICs and targets",
	  .show = show_slots },
	{ 0 },
};

static const struct fw_row initiator_rows[] = {
	{ "valid", "Flag: the structure is valid", FLAG(FLAG_VALID) },
	{ "boot-selected", "Flag: firmware booted with it", FLAG(FLAG_BOOT_SELECTED) },
	{ "isns-server", "iSNS server address", ADDRESS(6) },
	{ "slp-server", "SLP server address", ADDRESS(22) },
	{ "pri-radius-server", "Primary RADIUS server address", ADDRESS(38) },
	{ "sec-radius-server", "Secondary RADIUS server address", ADDRESS(54) },
	{ "initiator-name", "This machine's iSCSI name",
	  STRING(INITIATOR_NAME, MAX_ISCSI_NAME, has_length) },
	{ 0 },
};

static const char *const origins[] = { "other", "manual", "well-known", "dhcp", "router", NULL };
static const char *const chap_types[] = { "none", "chap", "mutual", NULL };

static const struct fw_row nic_rows[] = {
	{ "valid", "Flag: the structure is valid", FLAG(FLAG_VALID) },
	{ "boot-selected", "Flag: firmware booted with it", FLAG(FLAG_BOOT_SELECTED) },
	{ "global", "Flag: the address is global, not link-local", FLAG(FLAG_GLOBAL) },
	{ "ip-addr", "The NIC's address", ADDRESS(NIC_ADDRESS) },
	{ "prefix-len", "Bits in the network prefix", FW_EDIT(ibft_prefix, NIC_PREFIX, 1),
	  .max = 128, .present = is_not_zero, .remove = clear },
	{ "subnet-mask", "The prefix as an IPv4 mask; as in sysfs, without a newline",
	  FW_AT(ibft_mask, NIC_PREFIX, 1), .flags = FW_WRITABLE | FW_ALIAS | FW_NO_NEWLINE,
	  .present = is_not_zero, .remove = clear },
	{ "origin", "0 other, 1 manual, 2 well-known, 3 dhcp, 4 router",
	  FW_EDIT(fw_named_decimal, 23, 1), .words = origins },
	{ "gateway", "Gateway address", ADDRESS(24) },
	{ "primary-dns", "Primary DNS server address", ADDRESS(40) },
	{ "secondary-dns", "Secondary DNS server address", ADDRESS(56) },
	{ "dhcp", "DHCP server address", ADDRESS(72) },
	{ "vlan", "VLAN tag, or 0", FW_EDIT(fw_decimal, 88, 2) },
	{ "mac", "MAC address", FW_EDIT(mac_address, 90, 6) },
	{ "pci-address", "PCI bus, device and function", FW_EDIT(ibft_pci, 96, 2) },
	{ "device", "Never listed; copying the link from sysfs sets pci-address", .kind = FW_LINK,
	  .offset = 96, .size = 2, .store = store_device, .present = never },
	{ "hostname", "This machine's host name", STRING(NIC_HOSTNAME, MAX_STRING, has_offset) },
	{ 0 },
};

static const struct fw_row target_rows[] = {
	{ "valid", "Flag: the structure is valid", FLAG(FLAG_VALID) },
	{ "boot-selected", "Flag: firmware booted with it", FLAG(FLAG_BOOT_SELECTED) },
	{ "radius-chap", "Flag: use RADIUS for CHAP", FLAG(FLAG_RADIUS_CHAP) },
	{ "radius-rev-chap", "Flag: use RADIUS for reverse CHAP", FLAG(FLAG_RADIUS_REVERSE) },
	{ "ip-addr", "The target's address", FW_EDIT(ibft_address, 6, 16) },
	{ "port", "The target's TCP port", FW_EDIT(fw_decimal, TARGET_PORT) },
	{ "lun", "The LUN as Linux prints it, which loses zeros; takes a number too",
	  ALIAS(ibft_lun, TARGET_LUN, 8) },
	{ "lun-number", "The LUN as people say it; 0x and its bytes if it has no such number",
	  ALIAS(ibft_lun_number, TARGET_LUN, 8) },
	{ "lun-bytes", "The LUN's 8 bytes, in hex", FW_EDIT(fw_bytes, TARGET_LUN, 8) },
	{ "chap-type", "0 none, 1 chap, 2 mutual", FW_EDIT(fw_named_decimal, TARGET_CHAP_TYPE, 1),
	  .words = chap_types, .max = 2 },
	{ "nic-assoc", "The index of the NIC that reaches it", FW_EDIT(fw_decimal, TARGET_NIC, 1) },
	{ "target-name", "The target's iSCSI name",
	  STRING(TARGET_NAME, MAX_ISCSI_NAME, has_length) },
	{ "chap-name", "The name that the initiator sends",
	  STRING(TARGET_CHAP_NAME, MAX_STRING, has_length) },
	{ "chap-secret", "Its secret; shown only beside chap-name", SECRET(TARGET_CHAP_SECRET) },
	{ "chap-secret-bytes", "All of that secret in hex, with or without a name",
	  SECRET_BYTES(TARGET_CHAP_SECRET) },
	{ "rev-chap-name", "The name that the target sends",
	  STRING(TARGET_REVERSE_NAME, MAX_STRING, has_length) },
	{ "rev-chap-name-secret", "Its secret; shown only beside rev-chap-name",
	  SECRET(TARGET_REVERSE_SECRET) },
	{ "rev-chap-secret-bytes", "All of that secret in hex, with or without a name",
	  SECRET_BYTES(TARGET_REVERSE_SECRET) },
	{ 0 },
};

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
	static const struct fw_row *const rows[] = { NULL,     control_rows, initiator_rows,
						     nic_rows, target_rows,  extension_rows };

	fw_add_rows(dir, rows[dir->index ? dir->bytes.data[STRUCTURE_ID] : ID_CONTROL]);
	return 0;
}

#define STRUCTURE .kind = FW_DIR, .children = common_rows, .fill = fill_structure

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
					      .children = header_rows };
	int rc = fill_table(dir);

	fw_add(dir, &header);
	boot_table_add_whole(dir, true);
	return rc;
}

const struct fw_row ibft_row = { "ibft", "An iSCSI Boot Firmware Table, as in /sys/firmware/ibft",
				 .kind = FW_DIR, .fill = fill_ibft, .mkdir = make_structure };
