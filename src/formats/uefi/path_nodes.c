#include "formats/uefi/path_nodes.h"

#include "tree/row.h"
#include "util/parse.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <inttypes.h>

#define MEDIA 4
#define FILE_PATH 4
#define MAX_FIXED 56
#define PNP 0x41d0

enum kind {
	HEX = 1,
	HEX8, /* padded to 8 digits */
	DECIMAL,
	WORD, /* one of `words`, by its value */
	PROTOCOL,
	PNP_ID,
	GUID_TEXT,
	EUI,
	IP4,
	IP6,
	BYTES,
	/* These follow the fixed part: */
	MORE_BYTES,
	MORE_TEXT,
};

struct argument {
	enum kind kind;
	uint8_t offset, size;
	const char *const *words;
};

/* The first form that fits a node shows it. Offsets count from the end of the node's header. */
struct form {
	const char *name;
	uint16_t type, subtype, size;
	struct argument arguments[7];
	/* The bits that must be so, which no argument gives. */
	struct {
		uint8_t offset, size;
		uint32_t value, ignored;
	} fixed;
};

#define WORDS(...) ((const char *const[]){ __VA_ARGS__, NULL })
/* clang-format off */
#define X(offset, size) { HEX, offset, size }
#define ACPI(name, id) { name, 2, 1, 8, { X(4, 4) }, { 0, 4, (id) << 16 | PNP } }
#define VENDOR(name, type, subtype) \
	{ name, type, subtype, 16, { { GUID_TEXT, 0, 16 }, { MORE_BYTES } } }

static const struct form forms[] = {
	{ "Pci", 1, 1, 2, { X(1, 1), X(0, 1) } },
	{ "MemoryMapped", 1, 3, 20, { X(0, 4), X(4, 8), X(12, 8) } },
	VENDOR("VenHw", 1, 4),
	{ "Ctrl", 1, 5, 4, { X(0, 4) } },
	ACPI("PciRoot", 0x0a03), ACPI("PcieRoot", 0x0a08), ACPI("Floppy", 0x0604),
	ACPI("Keyboard", 0x0301), ACPI("Serial", 0x0501), ACPI("ParallelPort", 0x0401),
	{ "Acpi", 2, 1, 8, { { PNP_ID, 2, 2 }, X(4, 4) }, { 0, 2, PNP } },
	{ "AcpiAdr", 2, 3, 4, { X(0, 4) } },
	{ "Ata", 3, 1, 4, { { WORD, 0, 1, WORDS("Primary", "Secondary") },
			    { WORD, 1, 1, WORDS("Master", "Slave") }, X(2, 2) } },
	{ "Scsi", 3, 2, 4, { X(0, 2), X(2, 2) } },
	{ "USB", 3, 5, 2, { X(0, 1), X(1, 1) } },
	VENDOR("VenMsg", 3, 10),
	{ "MAC", 3, 11, 33, { { BYTES, 0, 6 }, X(32, 1) }, { 32, 1, 0, 1 } },
	{ "MAC", 3, 11, 33, { { BYTES, 0, 32 }, X(32, 1) } },
	{ "IPv4", 3, 12, 23, { { IP4, 4, 4 }, { PROTOCOL, 12, 2 },
			       { WORD, 14, 1, WORDS("DHCP", "Static") }, { IP4, 0, 4 },
			       { IP4, 15, 4 }, { IP4, 19, 4 } } },
	{ "IPv6", 3, 13, 56, { { IP6, 16, 16 }, { PROTOCOL, 36, 2 },
			       { WORD, 38, 1, WORDS("Static", "StatelessAutoConfigure",
						    "StatefulAutoConfigure") },
			       { IP6, 0, 16 }, X(39, 1), { IP6, 40, 16 } } },
	{ "UsbClass", 3, 15, 7, { X(0, 2), X(2, 2), X(4, 1), X(5, 1), X(6, 1) } },
	{ "Unit", 3, 17, 1, { X(0, 1) } },
	{ "Sata", 3, 18, 6, { X(0, 2), X(2, 2), X(4, 2) } },
	{ "Vlan", 3, 20, 2, { { DECIMAL, 0, 2 } } },
	{ "NVMe", 3, 23, 12, { X(0, 4), { EUI, 4, 8 } } },
	{ "Uri", 3, 24, 0, { { MORE_TEXT } } },
	{ "SD", 3, 26, 1, { X(0, 1) } },
	{ "eMMC", 3, 29, 1, { X(0, 1) } },
	{ "HD", 4, 1, 38, { { DECIMAL, 0, 4 }, { WORD, 0, 0, WORDS("GPT") }, { GUID_TEXT, 20, 16 },
			    X(4, 8), X(12, 8) }, { 36, 2, 0x0202 } },
	{ "HD", 4, 1, 38, { { DECIMAL, 0, 4 }, { WORD, 0, 0, WORDS("MBR") }, { HEX8, 20, 4 },
			    X(4, 8), X(12, 8) }, { 36, 2, 0x0101 } },
	{ "CDROM", 4, 2, 20, { X(0, 4), X(4, 8), X(12, 8) } },
	VENDOR("VenMedia", 4, 3),
	{ "Media", 4, 5, 16, { { GUID_TEXT, 0, 16 } } },
	{ "FvFile", 4, 6, 16, { { GUID_TEXT, 0, 16 } } },
	{ "Fv", 4, 7, 16, { { GUID_TEXT, 0, 16 } } },
	{ "Offset", 4, 8, 20, { X(4, 8), X(12, 8) } },
};
/* clang-format on */

/* For nodes with no form, by type. The first takes the type as an argument. */
static const char *const generic_names[] = { "Path",	  "HardwarePath", "AcpiPath", "Msg",
					     "MediaPath", "BbsPath",	  NULL };

static bool argument_fits(const struct argument *argument, struct fw_span body, size_t size)
{
	uint64_t value = argument->kind == WORD ? fw_le(body, argument->offset, argument->size) : 0;

	for (uint64_t i = 0; i < value; i++)
		if (!argument->words[i + 1])
			return false;
	return argument->kind != MORE_TEXT || fw_is_printable(fw_tail(body, size));
}

static bool form_fits(const struct form *form, struct fw_span node)
{
	struct fw_span body = fw_tail(node, NODE_HEADER);
	bool takes_more = false;

	if (node.data[0] != form->type || node.data[1] != form->subtype || body.len < form->size ||
	    (fw_le(body, form->fixed.offset, form->fixed.size) & ~form->fixed.ignored) !=
		    form->fixed.value)
		return false;
	for (const struct argument *it = form->arguments; it->kind; it++) {
		if (!argument_fits(it, body, form->size))
			return false;
		takes_more |= it->kind >= MORE_BYTES;
	}
	return takes_more || body.len == form->size;
}

static void show_bytes(struct fw_span bytes, struct fw_buf *out)
{
	for (size_t i = 0; i < bytes.len; i++)
		fw_buf_printf(out, "%02X", bytes.data[i]);
}

static void show_argument(const struct argument *argument, struct fw_span bytes, struct fw_buf *out)
{
	uint64_t value = fw_le(bytes, 0, FW_MIN(bytes.len, 8));
	size_t start = out->len;

	switch (argument->kind) {
	case PROTOCOL:
		if (value == IPPROTO_TCP || value == IPPROTO_UDP) {
			fw_buf_puts(out, value == IPPROTO_TCP ? "TCP" : "UDP");
			break;
		}
		/* fall through */
	case HEX:
	case HEX8:
		fw_buf_printf(out, "0x%0*" PRIX64, argument->kind == HEX8 ? 8 : 1, value);
		break;
	case DECIMAL:
		fw_buf_printf(out, "%" PRIu64, value);
		break;
	case WORD:
		fw_buf_puts(out, argument->words[value]);
		break;
	case PNP_ID:
		fw_buf_printf(out, "PNP%04" PRIX64, value);
		break;
	case GUID_TEXT:
		fw_guid.show(NULL, bytes, out);
		for (size_t i = start; i < out->len; i++)
			out->data[i] = (uint8_t)toupper(out->data[i]);
		break;
	case EUI:
		for (size_t i = bytes.len; i--;)
			fw_buf_printf(out, "%02X%s", bytes.data[i], i ? "-" : "");
		break;
	case IP4:
		for (size_t i = 0; i < bytes.len; i++)
			fw_buf_printf(out, "%s%u", i ? "." : "", bytes.data[i]);
		break;
	case IP6:
		for (size_t i = 0; i < bytes.len; i += 2)
			fw_buf_printf(out, "%s%04X", i ? ":" : "", (unsigned)fw_be(bytes, i, 2));
		break;
	case MORE_TEXT:
		fw_buf_add(out, bytes);
		break;
	default:
		show_bytes(bytes, out);
	}
}

static void show_form(const struct form *form, struct fw_span body, struct fw_buf *out)
{
	fw_buf_printf(out, "%s(", form->name);
	for (const struct argument *it = form->arguments; it->kind; it++) {
		struct fw_span bytes = it->kind >= MORE_BYTES
					       ? fw_tail(body, form->size)
					       : fw_slice(body, it->offset, it->size);

		if (it > form->arguments && (bytes.len || it->kind != MORE_BYTES))
			fw_buf_puts(out, ",");
		show_argument(it, bytes, out);
	}
	fw_buf_puts(out, ")");
}

static bool show_file(struct fw_span body, struct fw_buf *out)
{
	size_t start = out->len;

	fw_show_ucs2(body, out);
	if (out->len > start && fw_is_printable(fw_tail(fw_buf_span(out), start)))
		return true;
	fw_buf_truncate(out, start);
	return false;
}

void show_path_node(struct fw_span node, struct fw_buf *out)
{
	struct fw_span body = fw_tail(node, NODE_HEADER);
	unsigned type = node.data[0], subtype = node.data[1];

	for (const struct form *form = forms; form < forms + FW_COUNT(forms); form++) {
		if (form_fits(form, node)) {
			show_form(form, body, out);
			return;
		}
	}
	if (type == MEDIA && subtype == FILE_PATH && show_file(body, out))
		return;
	if (type && type < FW_COUNT(generic_names) - 1)
		fw_buf_printf(out, "%s(%u", generic_names[type], subtype);
	else
		fw_buf_printf(out, "Path(%u,%u", type, subtype);
	fw_buf_puts(out, body.len ? "," : "");
	show_bytes(body, out);
	fw_buf_puts(out, ")");
}

static int parse_number(struct fw_span text, size_t size, uint8_t *to)
{
	uint64_t value = 0;
	int rc = fw_parse_number(text, UINT64_MAX >> (64 - 8 * size), &value);

	fw_put_le(to, size, value);
	return rc;
}

static int parse_address(struct fw_span text, size_t size, uint8_t *to)
{
	FW_AUTO_BUF(copy);

	fw_buf_add(&copy, fw_trim(text));
	return inet_pton(size == 4 ? AF_INET : AF_INET6, fw_buf_text(&copy), to) == 1
		       ? 0
		       : fw_fail(EINVAL, "'%.*s' is not an address", FW_QUOTE(text));
}

static int parse_reversed(struct fw_span text, size_t size, uint8_t *to, const char *what)
{
	uint8_t bytes[8] = { 0 };
	int rc = fw_parse_hex_exactly(text, bytes, size, what);

	fw_put_le(to, size, fw_be(fw_span(bytes, size), 0, size));
	return rc;
}

static int parse_argument(const struct argument *argument, struct fw_span text, uint8_t *to,
			  struct fw_buf *more)
{
	int index;

	switch (argument->kind) {
	case WORD:
		index = fw_parse_choice(text, argument->words);
		fw_put_le(to, argument->size, (uint64_t)index);
		return FW_MIN(index, 0);
	case PROTOCOL:
		index = fw_parse_choice(text, WORDS("TCP", "UDP"));
		*to = index ? IPPROTO_UDP : IPPROTO_TCP;
		return index < 0 ? parse_number(text, argument->size, to) : 0;
	case PNP_ID:
		return parse_reversed(
			fw_tail(text, fw_is_word(fw_slice(text, 0, 3), "PNP") ? 3 : 0),
			argument->size, to, "an identifier like PNP0A03");
	case GUID_TEXT:
		return fw_guid.parse(NULL, text, to);
	case EUI:
		return parse_reversed(text, argument->size, to, "8 bytes in hex");
	case IP4:
	case IP6:
		return parse_address(text, argument->size, to);
	case BYTES:
		return fw_parse_hex_exactly(text, to, argument->size, "a hardware address in hex");
	case MORE_BYTES:
		return fw_parse_hex(text, more);
	case MORE_TEXT:
		fw_buf_add(more, text);
		return 0;
	default:
		return parse_number(text, argument->size, to);
	}
}

static int add_node(unsigned type, unsigned subtype, struct fw_span fixed,
		    const struct fw_buf *more, struct fw_buf *out)
{
	if (NODE_HEADER + fixed.len + more->len > UINT16_MAX)
		return fw_fail(ENAMETOOLONG, "a node takes at most %d bytes", UINT16_MAX);
	fw_buf_add_le(out, 2, type | subtype << 8);
	fw_buf_add_le(out, 2, NODE_HEADER + fixed.len + more->len);
	fw_buf_add(out, fixed);
	fw_buf_add(out, fw_buf_span(more));
	return more->failed ? fw_no_memory() : fw_buf_status(out);
}

static struct fw_span take_argument(struct fw_span *rest)
{
	const uint8_t *comma = memchr(rest->data, ',', rest->len);
	struct fw_span text = comma ? fw_span(rest->data, (size_t)(comma - rest->data)) : *rest;

	*rest = fw_tail(*rest, text.len + 1);
	return fw_trim(text);
}

/* Says what the form takes, by the node that has only zeros. */
static int refuse_arguments(const struct form *form)
{
	static const uint8_t zeros[MAX_FIXED];
	FW_AUTO_BUF(example);

	show_form(form, fw_span(zeros, form->size), &example);
	return fw_fail(EINVAL, "%s; write it like %s", fw_error(), fw_buf_text(&example));
}

static int parse_form(const struct form *form, struct fw_span rest, struct fw_buf *out)
{
	FW_AUTO_BUF(more);
	uint8_t body[MAX_FIXED] = { 0 };
	int rc = 0;

	fw_put_le(body + form->fixed.offset, form->fixed.size, form->fixed.value);
	for (const struct argument *it = form->arguments; !rc && it->kind; it++) {
		struct fw_span text = it->kind == MORE_TEXT ? rest : take_argument(&rest);

		rest = it->kind == MORE_TEXT ? fw_span(NULL, 0) : rest;
		rc = parse_argument(it, text, body + it->offset, &more);
	}
	if (!rc && rest.len)
		rc = fw_fail(EINVAL, "it has too many arguments");
	return rc < 0 ? refuse_arguments(form)
		      : add_node(form->type, form->subtype, fw_span(body, form->size), &more, out);
}

static int parse_generic(unsigned type, struct fw_span rest, struct fw_buf *out)
{
	FW_AUTO_BUF(body);
	uint8_t header[2] = { (uint8_t)type };
	int rc = type ? 0 : parse_number(take_argument(&rest), 1, header);

	if (!rc)
		rc = parse_number(take_argument(&rest), 1, header + 1);
	if (!rc && header[0] == NODE_END)
		rc = fw_fail(EINVAL, "the end of a path is not written");
	if (!rc)
		rc = fw_parse_hex(rest, &body);
	return rc < 0 ? rc : add_node(header[0], header[1], fw_span(NULL, 0), &body, out);
}

static int parse_file(struct fw_span name, struct fw_buf *out)
{
	FW_AUTO_BUF(body);

	fw_add_ucs2(&body, name);
	return add_node(MEDIA, FILE_PATH, fw_span(NULL, 0), &body, out);
}

int parse_path_node(struct fw_span text, struct fw_buf *out)
{
	const uint8_t *open = memchr(text.data, '(', text.len);
	int rc = 1;

	if (fw_starts_with(text, "\\"))
		return parse_file(text, out);
	if (!open || text.data[text.len - 1] != ')')
		return fw_fail(EINVAL, "a node is like Pci(0x1,0x0), or a file with backslashes "
				       "like \\EFI\\debian\\shimx64.efi");

	struct fw_span name = fw_span(text.data, (size_t)(open - text.data)),
		       arguments = fw_slice(text, name.len + 1, text.len - name.len - 2);

	/* As efibootmgr prints it. */
	if (fw_is_word(name, "File") && arguments.len)
		return parse_file(arguments, out);
	for (const struct form *form = forms + FW_COUNT(forms); rc && form-- > forms;)
		if (fw_is_word(name, form->name))
			rc = parse_form(form, arguments, out);
	for (unsigned type = 0; generic_names[type]; type++)
		if (fw_is_word(name, generic_names[type]))
			return parse_generic(type, arguments, out);
	return rc <= 0 ? rc
		       : fw_fail(EINVAL, "no such node is known; any can be written as "
					 "Path(TYPE,SUBTYPE,HEX)");
}
