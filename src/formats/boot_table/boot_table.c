#include "formats/boot_table/boot_table.h"

#include "util/checksum.h"
#include "util/parse.h"

#include <arpa/inet.h>
#include <regex.h>
#include <stdlib.h>

int boot_table_seal(const struct fw_instance *instance, struct fw_buf *bytes)
{
	int rc = fw_validate(instance->format, fw_buf_span(bytes));

	if (!rc)
		fw_seal_sum8(bytes->data, bytes->len, BOOT_TABLE_CHECKSUM);
	return rc;
}

int boot_table_repair(struct fw_instance *instance)
{
	struct fw_table *table = &instance->table;
	int rc = fw_sum8(table->bytes) ? instance->format->codec->validate(table->bytes) : -EUCLEAN;

	if (rc == -EUCLEAN)
		return 0;
	return rc < 0 || (rc = table->replace(table, table->bytes)) < 0 ? rc : 1;
}

int boot_table_freeze_if_damaged(struct fw_node *dir)
{
	int rc = dir->instance->format->codec->validate(dir->bytes);

	if (rc < 0 && rc != -EUCLEAN)
		return rc;
	if (!dir->frozen && (rc || fw_sum8(dir->bytes)))
		dir->frozen = "the table is damaged; see problems";
	return 0;
}

static uint64_t offset_of(const struct fw_node *node)
{
	return fw_instance_of(node)->offset;
}

void boot_table_add_whole(struct fw_node *dir, bool is_secret)
{
	static const struct fw_row offset = { "offset", "Where the table starts in what holds it",
					      FW_COMPUTED(fw_hex, offset_of) },
				   raw = { "raw",
					   "The table's bytes; writing it replaces the table",
					   .kind = FW_BLOB, .flags = FW_WRITABLE | FW_UNDUMPED };

	fw_add(dir, &offset);
	fw_add(dir, &raw)->secret = is_secret;
}

struct fw_span boot_table_extent(struct fw_span bytes, size_t least, size_t most)
{
	uint64_t length = fw_get(bytes, BOOT_TABLE_LENGTH);

	return fw_slice(bytes, 0, length < least || length > most ? 0 : FW_MIN(length, bytes.len));
}

static const uint8_t ipv4_prefix[12] = { [10] = 0xff, 0xff };

bool is_ipv4(struct fw_span address)
{
	return !memcmp(address.data, ipv4_prefix, sizeof(ipv4_prefix));
}

int parse_ip_address(struct fw_span text, const char *prefix_file, uint8_t to[ADDRESS_SIZE])
{
	char copy[INET6_ADDRSTRLEN];
	bool bracketed = fw_starts_with(text, "[") && text.data[text.len - 1] == ']';

	memcpy(to, ipv4_prefix, sizeof(ipv4_prefix));
	if (fw_copy_text(bracketed ? fw_slice(text, 1, text.len - 2) : text, copy, sizeof(copy)) &&
	    (inet_pton(AF_INET, copy, to + sizeof(ipv4_prefix)) == 1 ||
	     inet_pton(AF_INET6, copy, to) == 1))
		return 0;

	bool has_prefix = memchr(text.data, '/', text.len);

	return fw_fail(EINVAL, "'%.*s' is not an address like 192.0.2.7 or 2001:db8::7%s%s",
		       FW_QUOTE(text), has_prefix ? "; the prefix goes in " : "",
		       has_prefix ? prefix_file : "");
}

int parse_pci_address(struct fw_span text, uint32_t *out)
{
	char copy[24];
	regmatch_t parts[5];
	regex_t pattern;

	text = fw_trim(text);
	if (regcomp(&pattern, "^(0*[0-9a-f]{1,4}:)?([0-9a-f]{1,2}):([01]?[0-9a-f])\\.([0-7])$",
		    REG_EXTENDED | REG_ICASE))
		return fw_no_memory();

	bool matches = fw_copy_text(text, copy, sizeof(copy)) &&
		       !regexec(&pattern, copy, FW_COUNT(parts), parts, 0);

	regfree(&pattern);
	if (!matches)
		return fw_fail(EINVAL, "'%.*s' is not a PCI address like 00:03.0 or 0000:00:03.0",
			       FW_QUOTE(text));
	*out = (uint32_t)((parts[1].rm_so < 0 ? 0 : strtoul(copy, NULL, 16) << 16) |
			  strtoul(copy + parts[2].rm_so, NULL, 16) << 8 |
			  strtoul(copy + parts[3].rm_so, NULL, 16) << 3 |
			  strtoul(copy + parts[4].rm_so, NULL, 16));
	return 0;
}

static void show_mac(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	for (size_t i = 0; i < bytes.len; i++)
		fw_buf_printf(out, "%s%02x", i ? ":" : "", bytes.data[i]);
}

static int parse_mac(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	return fw_parse_hex_exactly(text, to, row->size, "a MAC address like 52:54:00:12:34:56");
}

const struct fw_type mac_address = { show_mac, parse_mac };
