#include "formats/nvdimm/labels/cxl.h"

#define REGION_TYPE "\x52\x9d\x7c\x61\xda\x07\x47\xc4\xa9\x3f\xec\xdf\x2c\x06\xf4\x44"
#define NAMESPACE_TYPE "\x68\xbb\x2c\x0a\x5a\x77\x49\x37\x9f\x85\x3c\xaf\x41\xa0\xf9\x3c"

enum offset {
	UUID = 0x10,

	REGION_WAYS = 0x24,
	REGION_POSITION = 0x26,

	NAME = 0x20,
	FLAGS = 0x60,
	RANGES = 0x64,
	DPA = 0x68,
	SIZE = 0x70,
	SLOT = 0x78,
	REGION = 0x80,
	ABSTRACTION = 0x90,
	SECTOR_SIZE = 0xa0,
};

#define FIRST_ROWS(what)                                                                           \
	{ "type", "The kind of CXL label", FW_AT(fw_uuid, 0, 16) },                                \
	{                                                                                          \
		"uuid", "The " what "'s UUID", FW_AT(fw_uuid, UUID, 16)                            \
	}

static const struct fw_row region_rows[] = {
	FIRST_ROWS("region"),
	{ "flags", "0x8 UPDATING", FW_AT(fw_hex, 0x20, 4) },
	{ "nlabel", "How many devices the region spans", FW_AT(fw_decimal, REGION_WAYS, 2) },
	{ "position", "This device's place among them", FW_AT(fw_decimal, REGION_POSITION, 2) },
	{ "dpa", "Where its extent starts on the device", FW_AT(fw_hex, 0x28, 8) },
	{ "rawsize", "Bytes in its extent", FW_AT(fw_decimal, 0x30, 8) },
	{ "hpa", "Where the region must lie in the host's memory, or 0", FW_AT(fw_hex, 0x38, 8) },
	{ "slot", "The slot that the label was written to", FW_AT(fw_decimal, 0x40, 4) },
	{ "granularity", "The stripe is 256 << granularity bytes", FW_AT(fw_decimal, 0x44, 4) },
	{ "align", "Alignment hint, in units of 256 MiB", FW_AT(fw_decimal, 0x48, 4) },
	{ "checksum", "Fletcher64 of the label", FW_AT(fw_hex, LABEL_CHECKSUM, 8) },
	{ 0 },
};

static const struct fw_row namespace_rows[] = {
	FIRST_ROWS("namespace"),
	{ "name", "The namespace's name", FW_AT(fw_text, NAME, LABEL_NAME_SIZE) },
	{ "flags", "0x1 ROLABEL, 0x8 UPDATING", FW_AT(fw_hex, FLAGS, 4) },
	{ "nrange", "How many extents the namespace has on this device",
	  FW_AT(fw_decimal, RANGES, 2) },
	{ "position", "This label's place among them", FW_AT(fw_decimal, 0x66, 2) },
	{ "dpa", "Where its extent starts on the device", FW_AT(fw_hex, DPA, 8) },
	{ "rawsize", "Bytes in its extent", FW_AT(fw_decimal, SIZE, 8) },
	{ "slot", "The slot that the label was written to", FW_AT(fw_decimal, SLOT, 4) },
	{ "align", "Alignment hint, in units of 256 MiB", FW_AT(fw_decimal, 0x7c, 4) },
	{ "region_uuid", "The region that it lies in", FW_AT(fw_uuid, REGION, 16) },
	{ "abstraction_uuid", "What the namespace holds", FW_AT(fw_uuid, ABSTRACTION, 16) },
	{ "lbasize", "Bytes in a sector, or 0", FW_AT(fw_decimal, SECTOR_SIZE, 2) },
	{ "checksum", "Fletcher64 of the label", FW_AT(fw_hex, LABEL_CHECKSUM, 8) },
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
	if (fw_le(bytes, RANGES, 2) > 1)
		return "its namespace has several extents, which fwfs does not join";
	memset(label->bytes, 0, sizeof(label->bytes));
	memcpy(label->bytes + LABEL_UUID, bytes.data + UUID, 16);
	memcpy(label->bytes + LABEL_NAME, bytes.data + NAME, LABEL_NAME_SIZE);
	label_set_type(label, false);
	fw_swap_guid(bytes.data + ABSTRACTION, label->bytes + LABEL_ABSTRACTION_GUID);
	label_set(label, LABEL_FLAGS, fw_le(bytes, FLAGS, 4) & FLAG_ROLABEL);
	label_set(label, LABEL_NLABEL, fw_le(region, REGION_WAYS, 2));
	label_set(label, LABEL_POSITION, fw_le(region, REGION_POSITION, 2));
	label_set(label, LABEL_COOKIE, fw_le(region, UUID, 8));
	label_set(label, LABEL_LBASIZE, fw_le(bytes, SECTOR_SIZE, 2));
	label_set(label, LABEL_DPA, fw_le(bytes, DPA, 8));
	label_set(label, LABEL_RAWSIZE, fw_le(bytes, SIZE, 8));
	label_set(label, LABEL_SLOT, fw_le(bytes, SLOT, 4));
	return NULL;
}
