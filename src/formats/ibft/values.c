#include "formats/ibft/values.h"

#include "util/parse.h"

#include <arpa/inet.h>

#define LUN_SIZE 8
#define FLAT_LUN 0x4000 /* the addressing method for LUNs from 256 on */
#define MAX_LUN 0x3fff

bool ibft_address_is_set(struct fw_span address)
{
	return is_ipv4(address) ? fw_be(address, 12, 4) : !fw_is_zero(address.data, address.len);
}

bool ibft_address_is_link_local(struct fw_span address)
{
	return is_ipv4(address) ? fw_be(address, 12, 2) == (169 << 8 | 254)
				: fw_be(address, 0, 2) >> 6 == 0xfe80 >> 6;
}

static void show_quad(uint32_t value, struct fw_buf *out)
{
	fw_buf_printf(out, "%u.%u.%u.%u", value >> 24, value >> 16 & 255, value >> 8 & 255,
		      value & 255);
}

static void show_address(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	if (is_ipv4(bytes))
		show_quad(fw_be(bytes, 12, 4), out);
	for (size_t at = 0; !is_ipv4(bytes) && at < bytes.len; at += 2)
		fw_buf_printf(out, "%s%04x", at ? ":" : "", (unsigned)fw_be(bytes, at, 2));
}

static int parse_address(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	text = fw_trim(text);

	int rc = text.len ? parse_ip_address(text, "prefix-len", to) : 0;

	/* An optional address that is not given is all zeros, without the prefix of IPv4. */
	if (text.len ? row->present && !ibft_address_is_set(fw_span(to, row->size))
		     : ibft_address_is_set(fw_span(to, row->size)))
		memset(to, 0, row->size);
	return rc;
}

static void show_prefix(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_decimal.show(row, bytes, out);
}

static int parse_prefix(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	text = fw_trim(text);
	*to = 0;
	return text.len ? fw_decimal.parse(row, fw_tail(text, fw_starts_with(text, "/")), to) : 0;
}

static uint32_t mask_of(unsigned prefix)
{
	return prefix >= 32 ? UINT32_MAX : ~(UINT32_MAX >> prefix);
}

static void show_mask(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	show_quad(mask_of(bytes.data[0]), out);
}

static int parse_mask(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	char copy[INET_ADDRSTRLEN];
	struct in_addr mask = { 0 };

	text = fw_trim(text);
	if (!text.len ||
	    (fw_copy_text(text, copy, sizeof(copy)) && inet_pton(AF_INET, copy, &mask) == 1)) {
		*to = (uint8_t)__builtin_popcount(mask.s_addr);
		if (mask_of(*to) == ntohl(mask.s_addr))
			return 0;
	}
	return fw_fail(EINVAL, "'%.*s' is not a mask like 255.255.255.0", FW_QUOTE(text));
}

static void show_pci(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	fw_buf_printf(out, "0000:%02x:%02x.%u", bytes.data[1], bytes.data[0] >> 3,
		      bytes.data[0] & 7);
}

static int parse_pci(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	uint32_t address = 0;
	int rc = parse_pci_address(text, &address);

	if (rc == -EINVAL || address > UINT16_MAX)
		return fw_fail(
			EINVAL,
			"'%.*s' is not a PCI address in domain 0, like 00:03.0 or 0000:00:03.0",
			FW_QUOTE(fw_trim(text)));
	fw_put_le(to, 2, address);
	return rc;
}

static bool has_number(struct fw_span lun)
{
	unsigned first = fw_be(lun, 0, 2);

	return !fw_be(lun, 2, LUN_SIZE - 2) && (first < 256 || (first & ~MAX_LUN) == FLAT_LUN);
}

static void show_lun_number(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	if (has_number(bytes)) {
		fw_buf_printf(out, "%u", (unsigned)fw_be(bytes, 0, 2) & MAX_LUN);
	} else {
		fw_buf_puts(out, "0x");
		fw_buf_add_hex(out, bytes);
	}
}

/* Firmware stores the SCSI wire form, whatever the specification says of little-endian. */
static int parse_lun_number(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	uint64_t number;

	text = fw_trim(text);
	if (text.len == 2 + 2 * LUN_SIZE && fw_is_word(fw_slice(text, 0, 2), "0x"))
		return fw_bytes.parse(row, text, to);

	int rc = fw_parse_number(text, MAX_LUN, &number);

	if (rc < 0)
		return fw_fail(-rc, "%s; lun-bytes takes any LUN", fw_error());
	number |= number < 256 ? 0 : FLAT_LUN;
	fw_put_le(to, LUN_SIZE, number >> 8 | (number & 255) << 8);
	return 0;
}

static void show_lun(const struct fw_row *row, struct fw_span bytes, struct fw_buf *out)
{
	for (size_t i = 0; i < bytes.len; i++)
		fw_buf_printf(out, "%x", bytes.data[i]);
}

/*
 * Linux drops each byte's leading zero. Counts the LUNs that print as text, and
 * gives one of them. At most one has a plain number, and that one counts alone.
 */
static unsigned count_readings(struct fw_span text, uint8_t *to)
{
	unsigned count = 0;

	for (unsigned wide = 0; wide < 1 << LUN_SIZE; wide++) {
		uint8_t lun[LUN_SIZE];
		bool possible = LUN_SIZE + (size_t)__builtin_popcount(wide) == text.len;

		for (size_t i = 0, at = 0; possible && i < LUN_SIZE; i++) {
			int high = wide >> i & 1 ? fw_hex_digit(text.data[at++]) : 0,
			    low = fw_hex_digit(text.data[at++]);

			possible = low >= 0 && high >= (int)(wide >> i & 1);
			lun[i] = (uint8_t)(high * 16 + low);
		}
		if (!possible)
			continue;
		memcpy(to, lun, LUN_SIZE);
		if (has_number(fw_span(lun, LUN_SIZE)))
			return 1;
		count++;
	}
	return count;
}

static int parse_lun(const struct fw_row *row, struct fw_span text, uint8_t *to)
{
	unsigned readings = count_readings(fw_trim(text), to);

	if (readings > 1)
		return fw_fail(
			EINVAL,
			"%u different LUNs print as %.*s; write the LUN's number, or use lun-bytes",
			readings, FW_QUOTE(fw_trim(text)));
	return readings ? 0 : parse_lun_number(row, text, to);
}

const struct fw_type ibft_address = { show_address, parse_address };
const struct fw_type ibft_prefix = { show_prefix, parse_prefix };
const struct fw_type ibft_mask = { show_mask, parse_mask };
const struct fw_type ibft_pci = { show_pci, parse_pci };
const struct fw_type ibft_lun = { show_lun, parse_lun };
const struct fw_type ibft_lun_number = { show_lun_number, parse_lun_number };
