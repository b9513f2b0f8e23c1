#include "formats/nbft/rows.h"

#include "util/parse.h"

#include <arpa/inet.h>

#define MAX_NQN 223
#define MAX_STRING 255
#define NID_SIZE 16

enum nid_type {
	NID_EUI64 = 1,
	NID_NGUID,
	NID_UUID
};

static void show_address(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	char text[INET6_ADDRSTRLEN];

	fw_buf_puts(out, is_ipv4(bytes) ? inet_ntop(AF_INET, bytes.data + 12, text, sizeof(text))
					: inet_ntop(AF_INET6, bytes.data, text, sizeof(text)));
}

static int parse_address(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	memset(to, 0, ADDRESS_SIZE);
	return fw_trim(text).len ? parse_ip_address(fw_trim(text), "subnet_mask_prefix", to) : 0;
}

static void show_pci(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_printf(out, "%x:%x:%x.%x", (unsigned)fw_le(bytes, 2, 2), bytes.data[1],
		      bytes.data[0] >> 3, bytes.data[0] & 7);
}

static int parse_pci(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	uint32_t value = 0;
	int rc = parse_pci_address(text, &value);

	fw_put_le(to, 4, value);
	return rc;
}

static void show_transport(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_printf(out, bytes.data[0] == TRANSPORT_TCP ? "tcp" : "%u", bytes.data[0]);
}

static const struct fw_type address = { show_address, parse_address },
			    pci = { show_pci, parse_pci }, transport = { show_transport };

static int show_gated(const struct fw_node *node, struct fw_buf *out)
{
	if (is_gate_open(node))
		node->row->type->show(node->row, fw_field_bytes(node), out);
	else if (node->row->type == &fw_decimal)
		fw_buf_puts(out, "0");
	return 0;
}

static int store_queue_size(struct fw_node *node, struct fw_span text)
{
	uint64_t size;

	return !fw_parse_number(text, UINT16_MAX, &size) && !size ? clear_field(node)
								  : store_field(node, text);
}

static int store_port(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(digits);
	uint64_t port;

	if (node->is_restored)
		return store_string(node, text);
	if (fw_parse_number(text, UINT16_MAX, &port) < 0)
		return -EINVAL;
	fw_buf_printf(&digits, "%u", (unsigned)port);
	return digits.failed ? fw_no_memory() : store_object(node, fw_buf_span(&digits));
}

static unsigned nid_type_of(const struct fw_node *node)
{
	unsigned type = node->bytes.data[SUBSYSTEM_NID_TYPE];

	return type <= NID_UUID ? type : 0;
}

static bool has_nid_type(const struct fw_node *node)
{
	return nid_type_of(node);
}

static int store_nid_type(struct fw_node *node, struct fw_span text)
{
	int index = fw_trim(text).len ? fw_parse_choice(text, node->row->words + 1) : 0;

	return index < 0 ? index
			 : store_bytes(node,
				       fw_span(&(uint8_t){ fw_trim(text).len ? index + 1 : 0 }, 1));
}

static int show_nid(const struct fw_node *node, struct fw_buf *out)
{
	if (nid_type_of(node) == NID_UUID)
		fw_show_uuid(fw_field_bytes(node).data, out);
	else
		fw_buf_add_hex(out,
			       fw_slice(fw_field_bytes(node), 0, 8 * (size_t)nid_type_of(node)));
	return 0;
}

static int store_nid(struct fw_node *node, struct fw_span text)
{
	uint8_t nid[NID_SIZE] = { 0 };
	unsigned type = nid_type_of(node);
	int rc = !type ? fw_fail(EINVAL, "set nid_type first, to eui64, nguid or uuid")
		 : type == NID_UUID
			 ? fw_parse_uuid(text, nid)
			 : fw_parse_hex_exactly(text, nid, 8 * (size_t)type,
						type == NID_EUI64 ? "an EUI-64 of 16 hex digits"
								  : "an NGUID of 32 hex digits");

	return rc < 0 ? rc : store_bytes(node, fw_span(nid, sizeof(nid)));
}

void list_hfis(struct fw_span table, struct fw_span subsystem, struct fw_buf *out)
{
	struct fw_span more = object_at(table, subsystem, SUBSYSTEM_MORE_HFIS);

	fw_buf_add(out, fw_slice(subsystem, SUBSYSTEM_HFI, 1));
	for (size_t i = 0; !out->failed && i < more.len; i++)
		if (more.data[i] && !memchr(out->data, more.data[i], out->len))
			fw_buf_add(out, fw_slice(more, i, 1));
}

static int show_hfis(const struct fw_node *node, struct fw_buf *out)
{
	FW_AUTO_BUF(hfis);

	list_hfis(node->table->bytes, node->bytes, &hfis);
	for (size_t i = 0; i < hfis.len; i++)
		fw_buf_printf(out, "%s%u", i ? " " : "", hfis.data[i]);
	return fw_buf_status(&hfis);
}

static int count_hfis(const struct fw_node *node, struct fw_buf *out)
{
	FW_AUTO_BUF(hfis);

	list_hfis(node->table->bytes, node->bytes, &hfis);
	fw_buf_printf(out, "%zu", hfis.len);
	return fw_buf_status(&hfis);
}

#define HFIS_RULE "it takes different indexes from 1 to 255, like 1 2"

/* libnvme drops a subsystem that has no list, so a lone interface is stored twice. */
static int store_hfis(struct fw_node *node, struct fw_span text)
{
	uint8_t hfis[UINT8_MAX + 1];
	size_t count = 0;

	for (struct fw_span word; fw_next_word(&text, &word);) {
		uint64_t index;

		if (fw_parse_number(word, UINT8_MAX, &index) < 0 ||
		    (!index && !node->is_restored) || memchr(hfis, (int)index, count))
			return fw_fail(EINVAL, "at '%.*s': " HFIS_RULE, FW_QUOTE(word));
		hfis[count++] = (uint8_t)index;
	}
	if (!count)
		return fw_fail(EINVAL, HFIS_RULE);

	struct edit edit = edit_of(node);

	edit_bytes(&edit, place_of(node))[SUBSYSTEM_HFI] = hfis[0];
	edit_set_object(&edit, place_of(node), SUBSYSTEM_MORE_HFIS,
			fw_span(hfis + (count > 1), count - (count > 1)));
	return edit_finish(&edit, node->table);
}

#define WORDS(...) .words = ((const char *const[]){ __VA_ARGS__, NULL })
#define FIELD(type, offset, size) FW_EDIT(type, offset, size), .store = store_field
#define BIT(offset, bit) FIELD(fw_flag, offset, 1), .mask = 1 << (bit)
/* A dump has the bits too, and fields that set some of them, so this is restored last. */
#define FLAGS(offset, size)                                                                        \
	FW_AT(fw_hex, offset, size), .flags = FW_WRITABLE | FW_ALIAS, .store = store_field
#define ADDRESS(offset) FIELD(address, offset, ADDRESS_SIZE)
#define LINK(offset) FIELD(fw_decimal, offset, 1), .present = is_not_zero, .remove = clear_field
#define STRING(ref, most) .offset = (ref), .max = (most), .show = show_string, .store = store_string
#define OPTIONAL .present = has_object, .remove = remove_object
#define LIST(name, help, ref, mask)                                                                \
	{                                                                                          \
		{ name,                                                                            \
		  help,                                                                            \
		  .flags = FW_WRAPS | FW_LIST,                                                     \
		  .offset = (ref),                                                                 \
		  .show = show_list,                                                               \
		  .store = store_list,                                                             \
		  OPTIONAL },                                                                      \
			.flag = {                                                                  \
				PART_OWN,                                                          \
				SECURITY_FLAGS,                                                    \
				mask,                                                              \
				FLAG_GATES                                                         \
			}                                                                          \
	}
#define INDEX(offset, size)                                                                        \
	{                                                                                          \
		{                                                                                  \
			"index", "The number that others know it by",                              \
				FW_AT(fw_decimal, offset, size)                                    \
		}                                                                                  \
	}
#define IS_VALID(offset)                                                                           \
	{                                                                                          \
		{                                                                                  \
			"valid", "Whether it is to be used", BIT(offset, 0)                        \
		}                                                                                  \
	}

/* clang-format off */
static const struct field header_fields[] = {
	{ { "signature", "The kind of table", FW_AT(fw_text, 0, 4) } },
	{ { "length", "The table's length in bytes", FW_AT(fw_decimal, BOOT_TABLE_LENGTH) } },
	{ { "revision", "The major revision", FW_AT(fw_decimal, BOOT_TABLE_REVISION, 1) } },
	{ { "checksum", "What makes the table sum to zero", FW_AT(fw_hex, BOOT_TABLE_CHECKSUM, 1) } },
	{ { "oem_id", "Who made the platform", FIELD(fw_text, 10, 6) } },
	{ { "oem_table_id", "Their name for the table", FIELD(fw_text, 16, 8) } },
	{ { "oem_revision", "Their revision of it", FIELD(fw_hex, 24, 4) } },
	{ { "creator_id", "The tool that made the table", FIELD(fw_text, 28, 4) } },
	{ { "creator_revision", "That tool's revision", FIELD(fw_hex, 32, 4) } },
	{ { "heap_offset", "Where the heap starts", FW_AT(fw_hex, HEADER_HEAP) } },
	{ { "heap_length", "The heap's length in bytes", FW_AT(fw_decimal, HEADER_HEAP_LENGTH) } },
	{ { "driver_path", "The device path of the driver that made the table",
	    STRING(HEADER_DRIVER_PATH, MAX_STRING), OPTIONAL } },
	{ { "minor_revision", "The minor revision; nvme-cli 2 reads only 0",
	    FIELD(fw_decimal, HEADER_MINOR_REVISION, 1), .max = 1 } },
	{ { 0 } },
};

static const struct field host_fields[] = {
	{ { "flags", "All the flags", FLAGS(1, 1) } },
	IS_VALID(1),
	{ { "host_id_configured", "Whether an administrator set the ID", BIT(1, 1) } },
	{ { "host_nqn_configured", "Whether an administrator set the name", BIT(1, 2) } },
	{ { "primary_admin_host_flag", "Among several tables: selected, unselected or not indicated",
	    FIELD(fw_choice, 1, 1), .mask = 0x18,
	    WORDS("not indicated", "unselected", "selected", "reserved") } },
	{ { "id", "The host's identifier", FIELD(fw_uuid, 2, 16) } },
	{ { "nqn", "The host's NVMe Qualified Name", STRING(HOST_NQN, MAX_NQN) } },
	{ { 0 } },
};

static const struct field hfi_fields[] = {
	INDEX(1, 1),
	IS_VALID(2),
	{ { "transport", "tcp, or the number of another", FW_AT(transport, HFI_TRANSPORT, 1) } },
	{ { 0 } },
};

static const struct field tcp_fields[] = {
	{ { "flags", "All the flags of TCP; bit 0 says valid", FLAGS(TCP_FLAGS, 1) }, PART_TCP },
	{ { "this_hfi_is_default_route", "Whether it has the default route", BIT(TCP_FLAGS, 1) }, PART_TCP },
	{ { "dhcp_override", "Whether DHCP gave the settings", BIT(TCP_FLAGS, 2) }, PART_TCP },
	{ { "ipaddr_autoconf", "Whether the address configured itself", BIT(TCP_FLAGS, 3) }, PART_TCP },
	{ { "pcidev", "The card's PCI address", FIELD(pci, 7, 4) }, PART_TCP },
	{ { "mac_addr", "The card's MAC address", FIELD(mac_address, 11, 6) }, PART_TCP },
	{ { "vlan", "The VLAN, or 0", FIELD(fw_decimal, 17, 2) }, PART_TCP },
	{ { "ip_origin", "Where the address came from: 1 by hand, 3 DHCP", FIELD(fw_decimal, 19, 1) }, PART_TCP },
	{ { "ipaddr", "The interface's address", ADDRESS(20) }, PART_TCP },
	{ { "subnet_mask_prefix", "The length of the prefix", FIELD(fw_decimal, 36, 1), .max = 128 }, PART_TCP },
	{ { "gateway_ipaddr", "The gateway", ADDRESS(37) }, PART_TCP },
	{ { "route_metric", "The cost of the route", FIELD(fw_decimal, 54, 2) }, PART_TCP },
	{ { "primary_dns_ipaddr", "The first name server", ADDRESS(56) }, PART_TCP },
	{ { "secondary_dns_ipaddr", "The second name server", ADDRESS(72) }, PART_TCP },
	{ { "dhcp_server_ipaddr", "The DHCP server; keep it empty for a static address", ADDRESS(88),
	    .show = show_gated }, PART_TCP, { PART_TCP, TCP_FLAGS, 4, FLAG_GATES } },
	{ { "host_name", "The host's name", STRING(TCP_HOST_NAME, MAX_STRING), OPTIONAL }, PART_TCP },
	{ { 0 } },
};

static const struct field segment_fields[] = {
	{ { "pcie_seg_num", "The card's PCI Express segment", FW_AT(fw_decimal, TCP_SEGMENT, 1) }, PART_TCP },
	{ { 0 } },
};

static const struct field identifier_fields[] = {
	{ { "dhcp_iaid", "The interface's identifier for DHCP", FW_AT(fw_decimal, 0, 4) }, PART_IAID },
	{ { 0 } },
}, duid_fields[] = {
	{ { "dhcp_duid", "The host's identifier for DHCP", .offset = EXTENSION_DUID, .show = show_list },
	  PART_HFI_EXTENSION },
	{ { 0 } },
};

static const struct field subsystem_fields[] = {
	INDEX(1, 2),
	{ { "flags", "All the flags", FLAGS(SUBSYSTEM_FLAGS, 2) } },
	IS_VALID(SUBSYSTEM_FLAGS),
	{ { "discovered", "Whether a discovery controller named it", BIT(SUBSYSTEM_FLAGS, 6) } },
	{ { "unavailable", "Whether the firmware failed to reach it", BIT(SUBSYSTEM_FLAGS + 1, 0) },
	  .flag = { PART_OWN, SUBSYSTEM_FLAGS, 0x80, FLAG_IS_CLEARED } },
	{ { "transport", "tcp, or the number of another", FW_AT(transport, SUBSYSTEM_TRANSPORT, 1) } },
	{ { "trflags", "All the flags of the transport", FLAGS(SUBSYSTEM_TRFLAGS, 2) } },
	{ { "pdu_header_digest_required", "Whether headers need a digest", BIT(SUBSYSTEM_TRFLAGS, 1) },
	  .flag = { PART_OWN, SUBSYSTEM_TRFLAGS, VALID, FLAG_IS_SET } },
	{ { "data_digest_required", "Whether data needs a digest", BIT(SUBSYSTEM_TRFLAGS, 2) },
	  .flag = { PART_OWN, SUBSYSTEM_TRFLAGS, VALID, FLAG_IS_SET } },
	{ { "discovery", "The index of its discovery controller", LINK(SUBSYSTEM_DISCOVERY) } },
	{ { "traddr", "The target's address", ADDRESS(0) }, PART_ADDRESS },
	{ { "trsvcid", "The target's port", .offset = SUBSYSTEM_PORT, .show = show_string,
	    .store = store_port } },
	{ { "subsys_port_id", "The subsystem's number for that port", FIELD(fw_decimal, 22, 2) } },
	{ { "nsid", "The number of the namespace", FIELD(fw_decimal, 24, 4) } },
	{ { "nid_type", "The kind of nid: eui64, nguid or uuid", FW_AT(fw_choice, SUBSYSTEM_NID_TYPE, 1),
	    WORDS("", "eui64", "nguid", "uuid"), .store = store_nid_type, .present = has_nid_type,
	    .remove = clear_field } },
	{ { "nid", "The namespace's identifier", .offset = SUBSYSTEM_NID_TYPE + 1, .size = NID_SIZE,
	    .show = show_nid, .store = store_nid } },
	{ { "security", "The index of its security profile", LINK(SUBSYSTEM_SECURITY) },
	  .flag = { PART_OWN, SUBSYSTEM_FLAGS, 4 } },
	{ { "hfis", "The indexes of the interfaces that reach it", .flags = FW_WRAPS | FW_LIST,
	    .show = show_hfis, .store = store_hfis } },
	{ { "num_hfis", "How many those are", .show = count_hfis } },
	{ { "subsys_nqn", "The subsystem's NVMe Qualified Name", STRING(SUBSYSTEM_NQN, MAX_NQN) } },
	{ { "controller_id", "The controller's number", FIELD(fw_decimal, 8, 2) }, PART_EXTENDED },
	{ { "asqsz", "The size of the admin queue, or 0 if none is set", FW_AT(fw_decimal, 10, 2),
	    .flags = FW_ALIAS, .show = show_gated, .store = store_queue_size },
	  PART_EXTENDED, { PART_EXTENDED, EXTENSION_FLAGS, 2, FLAG_GATES } },
	{ { "asqsz_stored", "That size, whether it is set or not", FIELD(fw_decimal, 10, 2) }, PART_EXTENDED },
	{ { "dhcp_root_path_string", "The root path that DHCP gave",
	    STRING(EXTENDED_ROOT_PATH, MAX_STRING), OPTIONAL },
	  PART_EXTENDED, { PART_OWN, SUBSYSTEM_FLAGS, 8 } },
	{ { "naed", "Namespace availability enhanced diagnostic", FW_AT(fw_decimal, 18, 1) },
	  PART_EXTENDED, .needs = EXTENDED_LONG },
	{ { "cipeec", "Connect invalid parameters extended error code", FW_AT(fw_decimal, 19, 1) },
	  PART_EXTENDED, .needs = EXTENDED_LONG },
	{ { "connection_timeout", "In seconds; 65535 for none", FW_AT(fw_decimal, 20, 2) },
	  PART_EXTENDED, .needs = EXTENDED_LONG },
	{ { "nceec", "Network and connection extended error code", FW_AT(fw_decimal, 22, 1) },
	  PART_EXTENDED, .needs = EXTENDED_LONG },
	{ { 0 } },
};

static const struct field discovery_fields[] = {
	IS_VALID(1),
	INDEX(2, 1),
	{ { "hfi", "The index of the interface that reaches it", FIELD(fw_decimal, DISCOVERY_HFI, 1) } },
	{ { "security", "The index of its security profile", LINK(DISCOVERY_SECURITY) } },
	{ { "uri", "Where it is, like nvme+tcp://192.0.2.9:8009/", STRING(DISCOVERY_URI, MAX_STRING), OPTIONAL } },
	{ { "nqn", "Its NVMe Qualified Name", STRING(DISCOVERY_NQN, MAX_NQN), OPTIONAL } },
	{ { 0 } },
};

static const struct field security_fields[] = {
	INDEX(1, 1),
	{ { "flags", "All the flags", FLAGS(SECURITY_FLAGS, 2) } },
	IS_VALID(SECURITY_FLAGS),
	{ { "secret_type", "The kind of secret", FIELD(fw_decimal, 4, 1) } },
	{ { "secret_keypath", "A URI that leads to the key", STRING(SECURITY_KEY_PATH, MAX_STRING), OPTIONAL,
	    .flags = FW_SECRET } },
	LIST("sec_chan_algs", "The secure channels that are allowed, in hex", 6, 0x180),
	LIST("auth_protocols", "The authentication protocols that are allowed", 12, 0x18),
	LIST("cipher_suites", "The cipher suites that are allowed", 18, 0x200),
	LIST("kx_groups", "The groups for key exchange that are allowed", 24, 0x400),
	LIST("sec_hash_funcs", "The hash functions that are allowed", 30, 0x800),
	{ { 0 } },
};
/* clang-format on */

static void add_tcp_fields(struct fw_node *dir)
{
	struct fw_span table = dir->table->bytes;
	struct place place = place_of(dir);
	struct fw_span extension = bytes_at(table, part_of(place, PART_HFI_EXTENSION));

	add_fields(dir, tcp_fields);
	if (fw_le(bytes_at(table, part_of(place, PART_TCP)), TCP_INFO_VERSION, 1) >= 2)
		add_fields(dir, segment_fields);
	if (bytes_at(table, part_of(place, PART_IAID)).len)
		add_fields(dir, identifier_fields);
	if ((fw_le(extension, EXTENSION_FLAGS, 1) & 3) == 3 &&
	    object_at(table, extension, EXTENSION_DUID).len)
		add_fields(dir, duid_fields);
}

int fill_descriptor(struct fw_node *dir)
{
	static const struct field *const fields[LIST_COUNT] = { header_fields,	  host_fields,
								hfi_fields,	  subsystem_fields,
								discovery_fields, security_fields };
	enum list list = place_of(dir).list;

	add_fields(dir, fields[list]);
	if (list == LIST_HFI && dir->bytes.data[HFI_TRANSPORT] == TRANSPORT_TCP)
		add_tcp_fields(dir);
	return 0;
}
