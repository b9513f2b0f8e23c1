#include "formats/nvdimm/labels/nfit.h"

#include "util/checksum.h"
#include "util/text.h"

#include <stdlib.h>

#define NFIT_HEADER 40
#define NFIT_LENGTH FW_LE32(4)
#define NFIT_CHECKSUM 9
#define MAX_LINES 256
#define MAX_PARTS 4096

enum part_type {
	PART_RANGE,
	PART_MAPPING,
	PART_INTERLEAVE,
	PART_CONTROL = 4,
};

#define PART_HEADER 4
#define PART_TYPE FW_LE16(0)
#define PART_LENGTH FW_LE16(2)
#define PART_INDEX FW_LE16(4)

#define RANGE_GUID 16
#define RANGE_BASE FW_LE64(32)
#define RANGE_LENGTH FW_LE64(40)
#define RANGE_ATTRIBUTES FW_LE64(48)
#define RANGE_SIZE 56

#define MAPPING_HANDLE FW_LE32(4)
#define MAPPING_RANGE FW_LE16(12)
#define MAPPING_CONTROL FW_LE16(14)
#define MAPPING_LENGTH FW_LE64(16)
#define MAPPING_OFFSET FW_LE64(24)
#define MAPPING_START FW_LE64(32)
#define MAPPING_INTERLEAVE FW_LE16(40)
#define MAPPING_WAYS FW_LE16(42)
#define MAPPING_SIZE 48

#define INTERLEAVE_LINES FW_LE32(8)
#define INTERLEAVE_LINE_SIZE FW_LE32(12)
#define INTERLEAVE_OFFSETS 16

#define CONTROL_VENDOR FW_LE16(6)
#define CONTROL_LOCATION FW_U8(19)
#define CONTROL_DATE FW_LE16(20)
#define CONTROL_SERIAL FW_LE32(24)
#define CONTROL_CODE FW_LE16(28)
#define CONTROL_SIZE 32

/* Steps to the next part of this type. Start with a zeroed span. */
static bool next_part(struct fw_span table, enum part_type type, struct fw_span *part)
{
	do {
		size_t at =
			part->data ? (size_t)(part->data - table.data) + part->len : NFIT_HEADER;

		*part = fw_slice(table, at, fw_get(fw_tail(table, at), PART_LENGTH));
	} while (part->len >= PART_HEADER && fw_get(*part, PART_TYPE) != type);
	return part->len >= PART_HEADER;
}

static struct fw_span find_part(struct fw_span table, enum part_type type, uint64_t index)
{
	for (struct fw_span part = { 0 }; index && next_part(table, type, &part);)
		if (fw_get(part, PART_INDEX) == index)
			return part;
	return fw_span(NULL, 0);
}

static int by_region_offset(const void *a, const void *b)
{
	return FW_ORDER(fw_get(*(const struct fw_span *)a, MAPPING_OFFSET),
			fw_get(*(const struct fw_span *)b, MAPPING_OFFSET));
}

static int add_lines(struct nfit_set *set, unsigned position, struct fw_span lines)
{
	struct fw_stripe *stripe = &set->stripe;
	uint64_t offset = set->members[position].region_offset;

	if (fw_get(lines, INTERLEAVE_LINES) != stripe->lines ||
	    fw_get(lines, INTERLEAVE_LINE_SIZE) != stripe->line_size ||
	    offset % stripe->line_size ||
	    !fw_fits(INTERLEAVE_OFFSETS, 4 * stripe->lines, lines.len))
		return fw_fail(EUCLEAN, "the DIMMs of a set have unlike interleave tables");
	for (uint32_t line = 0; line < stripe->lines; line++) {
		uint64_t place =
			offset / stripe->line_size + fw_le(lines, INTERLEAVE_OFFSETS + 4 * line, 4);

		if (place >= stripe->lines * set->ways || stripe->pattern[place] != UINT32_MAX)
			return fw_fail(EUCLEAN,
				       "the interleave tables of a set leave gaps or overlap");
		stripe->pattern[place] = position * stripe->lines + line;
	}
	return 0;
}

static int read_stripe(struct fw_span table, const struct fw_span *mappings, struct nfit_set *set)
{
	struct fw_span first =
		find_part(table, PART_INTERLEAVE, fw_get(mappings[0], MAPPING_INTERLEAVE));
	struct fw_stripe *stripe = &set->stripe;
	int rc = 0;

	if (set->ways == 1 || !first.len)
		return 0;
	stripe->lines = (uint32_t)fw_get(first, INTERLEAVE_LINES);
	stripe->line_size = (uint32_t)fw_get(first, INTERLEAVE_LINE_SIZE);
	if (!stripe->lines || stripe->lines > MAX_LINES || check_stripe(stripe->line_size) < 0)
		return fw_fail(
			EUCLEAN,
			"an interleave table has 1 to %d lines, of a power of 2 bytes from 8 up",
			MAX_LINES);

	size_t size = sizeof(*stripe->pattern) * stripe->lines * set->ways;

	stripe->pattern = malloc(size);
	if (!stripe->pattern)
		return fw_no_memory();
	memset(stripe->pattern, 0xff, size);
	for (unsigned i = 0; !rc && i < set->ways; i++)
		rc = add_lines(
			set, i,
			find_part(table, PART_INTERLEAVE, fw_get(mappings[i], MAPPING_INTERLEAVE)));
	return rc;
}

static int read_set(struct fw_span table, uint64_t range, struct nfit_set *set)
{
	struct fw_span mappings[FW_MAX_DIMMS];

	for (struct fw_span part = { 0 }; next_part(table, PART_MAPPING, &part);) {
		if (part.len < MAPPING_SIZE || fw_get(part, MAPPING_RANGE) != range)
			continue;
		if (set->ways == FW_MAX_DIMMS)
			return fw_fail(E2BIG, "a set passes the limit of %d DIMMs", FW_MAX_DIMMS);
		mappings[set->ways++] = part;
	}
	qsort(mappings, set->ways, sizeof(*mappings), by_region_offset);
	for (unsigned i = 0; i < set->ways; i++) {
		struct fw_span control =
			find_part(table, PART_CONTROL, fw_get(mappings[i], MAPPING_CONTROL));

		if (control.len < CONTROL_SIZE)
			return fw_fail(EUCLEAN,
				       "a DIMM has no control region, and so no serial number");
		set->members[i] = (struct set_member){ fw_get(mappings[i], MAPPING_OFFSET),
						       fw_get(control, CONTROL_SERIAL),
						       fw_get(control, CONTROL_VENDOR),
						       fw_get(control, CONTROL_DATE),
						       fw_get(control, CONTROL_LOCATION) };
		set->starts[i] = fw_get(mappings[i], MAPPING_START);
		set->sizes[i] = fw_get(mappings[i], MAPPING_LENGTH);
		if (!fw_fits(set->starts[i], set->sizes[i], MAX_DPA))
			return fw_fail(EUCLEAN, "a DIMM's mapping lies at an impossible address");
	}
	return set->ways ? read_stripe(table, mappings, set) : 0;
}

static int check_table(struct fw_span file, struct fw_span table)
{
	size_t at = NFIT_HEADER;

	if (!fw_starts_with(file, "NFIT") || fw_is_text(file))
		return fw_fail(EINVAL, "it is no binary NFIT; copy /sys/firmware/acpi/tables/NFIT, "
				       "or run acpixtract on a dump");
	if (table.len < NFIT_HEADER)
		return fw_fail(ENODATA, "the NFIT is truncated");
	if (fw_sum8(table))
		return fw_fail(EUCLEAN, "the NFIT's checksum is wrong");
	for (size_t count = 0;
	     at < table.len && fw_get(fw_tail(table, at), PART_LENGTH) >= PART_HEADER;
	     at += fw_get(fw_tail(table, at), PART_LENGTH))
		if (++count > MAX_PARTS)
			return fw_fail(E2BIG, "the NFIT passes the limit of %d structures",
				       MAX_PARTS);
	return at == table.len ? 0 : fw_fail(EUCLEAN, "a structure of the NFIT has a wrong length");
}

int nfit_parse(struct fw_span file, struct nfit *nfit)
{
	struct fw_span table = fw_slice(file, 0, fw_get(file, NFIT_LENGTH));
	int rc = check_table(file, table);

	*nfit = (struct nfit){ calloc(FW_MAX_DIMMS, sizeof(*nfit->sets)) };
	if (!rc && !nfit->sets)
		rc = fw_no_memory();
	for (struct fw_span range = { 0 }; !rc && next_part(table, PART_RANGE, &range);) {
		if (!fw_equal(fw_slice(range, RANGE_GUID, 16), fw_span(pmem_type_guid, 16)))
			continue;
		if (nfit->count == FW_MAX_DIMMS)
			return fw_fail(E2BIG, "the NFIT passes the limit of %d sets", FW_MAX_DIMMS);
		rc = read_set(table, fw_get(range, PART_INDEX), &nfit->sets[nfit->count]);
		nfit->count += nfit->sets[nfit->count].ways > 0;
	}
	return rc || nfit->count ? rc
				 : fw_fail(EINVAL, "the NFIT maps no DIMM as persistent memory");
}

void nfit_free(struct nfit *nfit)
{
	for (size_t i = 0; i < nfit->count; i++)
		free(nfit->sets[i].stripe.pattern);
	free(nfit->sets);
}

static int by_offset_bytes(const void *a, const void *b)
{
	return FW_ORDER(__builtin_bswap64(((const struct set_member *)a)->region_offset),
			__builtin_bswap64(((const struct set_member *)b)->region_offset));
}

bool nfit_has_cookie(const struct nfit_set *set, uint64_t cookie, uint32_t label_size)
{
	struct set_member missorted[FW_MAX_DIMMS];

	/* Old kernels compared the offsets' bytes, and Linux still accepts what they wrote. */
	memcpy(missorted, set->members, sizeof(missorted));
	qsort(missorted, set->ways, sizeof(*missorted), by_offset_bytes);
	return cookie == set_cookie(set->members, set->ways, label_size) ||
	       cookie == set_cookie(missorted, set->ways, LABEL_V11_SIZE);
}

struct setting {
	unsigned offset, size;
	enum fw_byte_order order;
	uint64_t value;
};

#define ADD_PART(out, type, size, ...)                                                             \
	add_part(out, type, size, (const struct setting[]){ __VA_ARGS__, { 0 } })

static void add_part(struct fw_buf *out, enum part_type type, size_t size,
		     const struct setting *settings)
{
	uint8_t *part = fw_buf_grow(out, size);

	if (!part)
		return;
	fw_put(part, PART_TYPE, type);
	fw_put(part, PART_LENGTH, size);
	if (type == PART_RANGE)
		memcpy(part + RANGE_GUID, pmem_type_guid, 16);
	for (; settings->size; settings++)
		fw_put(part, settings->offset, settings->size, settings->order, settings->value);
}

int nfit_encode(const struct nfit_set *set, struct fw_buf *out)
{
	static const char header[NFIT_HEADER] = "NFIT\0\0\0\0\1\0FWFS  FWFSNFIT\1\0\0\0FWFS\1";
	const uint64_t write_back_and_non_volatile = 0x8008, byte_addressable = 0x301;

	fw_buf_add(out, fw_span(header, sizeof(header)));
	ADD_PART(out, PART_RANGE, RANGE_SIZE, { PART_INDEX, 1 }, { RANGE_BASE, 4 * FW_GIB },
		 { RANGE_LENGTH, set->sizes[0] * set->ways },
		 { RANGE_ATTRIBUTES, write_back_and_non_volatile });

	ADD_PART(out, PART_INTERLEAVE, INTERLEAVE_OFFSETS + 4, { PART_INDEX, 1 },
		 { INTERLEAVE_LINES, 1 }, { INTERLEAVE_LINE_SIZE, set->stripe.line_size });
	for (unsigned i = 0; i < set->ways; i++) {
		const struct set_member *member = &set->members[i];

		ADD_PART(out, PART_MAPPING, MAPPING_SIZE, { MAPPING_HANDLE, i + 1 },
			 { MAPPING_RANGE, 1 }, { MAPPING_CONTROL, i + 1 },
			 { MAPPING_LENGTH, set->sizes[i] },
			 { MAPPING_OFFSET, member->region_offset },
			 { MAPPING_START, set->starts[i] }, { MAPPING_INTERLEAVE, 1 },
			 { MAPPING_WAYS, set->ways });
		ADD_PART(out, PART_CONTROL, CONTROL_SIZE, { PART_INDEX, i + 1 },
			 { CONTROL_VENDOR, member->vendor }, { CONTROL_SERIAL, member->serial },
			 { CONTROL_CODE, byte_addressable });
	}
	if (out->failed)
		return fw_no_memory();
	fw_put(out->data, NFIT_LENGTH, out->len);
	fw_seal_sum8(out->data, out->len, NFIT_CHECKSUM);
	return 0;
}

int check_stripe(uint64_t line_size)
{
	if (line_size < 8 || !fw_is_power_of_two(line_size))
		return fw_fail(EINVAL, "a stripe is a power of 2, from 8 up");
	return 0;
}
