#include "formats/nvdimm/labels/cxl.h"

#define REGION_TYPE "\x52\x9d\x7c\x61\xda\x07\x47\xc4\xa9\x3f\xec\xdf\x2c\x06\xf4\x44"
#define NAMESPACE_TYPE "\x68\xbb\x2c\x0a\x5a\x77\x49\x37\x9f\x85\x3c\xaf\x41\xa0\xf9\x3c"

#define UUID 0x10

#define REGION_WAYS FW_LE16(0x24)
#define REGION_POSITION FW_LE16(0x26)

#define NAME 0x20
#define FLAGS FW_LE32(0x60)
#define RANGES FW_LE16(0x64)
#define DPA FW_LE64(0x68)
#define SIZE FW_LE64(0x70)
#define SLOT FW_LE32(0x78)
#define REGION 0x80
#define ABSTRACTION 0x90
#define SECTOR_SIZE FW_LE16(0xa0)

#define FIRST_ROWS(what)                                                                           \
	{ "type", "The kind of CXL label", FW_AT(fw_uuid, 0, 16) },                                \
	{                                                                                          \
		"uuid", "The " what "'s UUID", FW_AT(fw_uuid, UUID, 16)                            \
	}

static const struct fw_row region_rows[] = {
	FIRST_ROWS("region"),
	{ "flags", "0x8 UPDATING", FW_AT(fw_hex, FW_LE32(0x20)) },
	{ "nlabel", "How many devices the region spans", FW_AT(fw_decimal, REGION_WAYS) },
	{ "position", "This device's place among them", FW_AT(fw_decimal, REGION_POSITION) },
	{ "dpa", "Where its extent starts on the device", FW_AT(fw_hex, FW_LE64(0x28)) },
	{ "rawsize", "Bytes in its extent", FW_AT(fw_decimal, FW_LE64(0x30)) },
	{ "hpa", "Where the region must lie in the host's memory, or 0",
	  FW_AT(fw_hex, FW_LE64(0x38)) },
	{ "slot", "The slot that the label was written to", FW_AT(fw_decimal, FW_LE32(0x40)) },
	{ "granularity", "The stripe is 256 << granularity bytes",
	  FW_AT(fw_decimal, FW_LE32(0x44)) },
	{ "align", "Alignment hint, in units of 256 MiB", FW_AT(fw_decimal, FW_LE32(0x48)) },
	{ "checksum", "Fletcher64 of the label", FW_AT(fw_hex, LABEL_CHECKSUM) },
	{ 0 },
};

static const struct fw_row namespace_rows[] = {
	FIRST_ROWS("namespace"),
	{ "name", "The namespace's name", FW_AT(fw_text, NAME, LABEL_NAME_SIZE) },
	{ "flags", "0x1 ROLABEL, 0x8 UPDATING", FW_AT(fw_hex, FLAGS) },
	{ "nrange", "How many extents the namespace has on this device",
	  FW_AT(fw_decimal, RANGES) },
	{ "position", "This label's place among them", FW_AT(fw_decimal, FW_LE16(0x66)) },
	{ "dpa", "Where its extent starts on the device", FW_AT(fw_hex, DPA) },
	{ "rawsize", "Bytes in its extent", FW_AT(fw_decimal, SIZE) },
	{ "slot", "The slot that the label was written to", FW_AT(fw_decimal, SLOT) },
	{ "align", "Alignment hint, in units of 256 MiB", FW_AT(fw_decimal, FW_LE32(0x7c)) },
	{ "region_uuid", "The region that it lies in", FW_AT(fw_uuid, REGION, 16) },
	{ "abstraction_uuid", "What the namespace holds", FW_AT(fw_uuid, ABSTRACTION, 16) },
	{ "lbasize", "Bytes in a sector, or 0", FW_AT(fw_decimal, SECTOR_SIZE) },
	{ "checksum", "Fletcher64 of the label", FW_AT(fw_hex, LABEL_CHECKSUM) },
	{ 0 },
};

bool cxl_is_region(struct fw_span label)
{
	return label.len == LABEL_V12_SIZE && fw_starts_with(label, REGION_TYPE);
}

const struct fw_row *cxl_rows(struct fw_span label)
{
	if (label.len == LABEL_V12_SIZE && fw_starts_with(label, NAMESPACE_TYPE))
		return namespace_rows;
	return cxl_is_region(label) ? region_rows : NULL;
}

static struct fw_span region_of(struct fw_span bytes, const struct fw_span *regions)
{
	for (size_t i = 0; i < CXL_MAX_REGIONS; i++)
		if (fw_equal(fw_slice(regions[i], UUID, 16), fw_slice(bytes, REGION, 16)))
			return regions[i];
	return fw_span(NULL, 0);
}

const char *cxl_translate(struct fw_span bytes, const struct fw_span regions[CXL_MAX_REGIONS],
			  struct label *label)
{
	struct fw_span region = region_of(bytes, regions);

	if (cxl_rows(bytes) != namespace_rows)
		return "it is no label of a namespace";
	if (!region.len)
		return "no live label describes its region";
	if (fw_get(bytes, RANGES) > 1)
		return "its namespace has several extents, which fwfs does not join";
	memset(label->bytes, 0, sizeof(label->bytes));
	memcpy(label->bytes + LABEL_UUID, bytes.data + UUID, 16);
	memcpy(label->bytes + LABEL_NAME, bytes.data + NAME, LABEL_NAME_SIZE);
	label_set_type(label, false);
	fw_swap_guid(bytes.data + ABSTRACTION, label->bytes + LABEL_ABSTRACTION_GUID);
	label_set(label, LABEL_FLAGS, fw_get(bytes, FLAGS) & FLAG_ROLABEL);
	label_set(label, LABEL_NLABEL, fw_get(region, REGION_WAYS));
	label_set(label, LABEL_POSITION, fw_get(region, REGION_POSITION));
	label_set(label, LABEL_COOKIE, fw_le(region, UUID, 8));
	label_set(label, LABEL_LBASIZE, fw_get(bytes, SECTOR_SIZE));
	label_set(label, LABEL_DPA, fw_get(bytes, DPA));
	label_set(label, LABEL_RAWSIZE, fw_get(bytes, SIZE));
	label_set(label, LABEL_SLOT, fw_get(bytes, SLOT));
	return NULL;
}
