#include "formats/hob_list/tree.h"

#include "util/limits.h"

#include <stdio.h>

#define GUID(name, help, offset)                                                                   \
	{                                                                                          \
		name, help, FW_EDIT(fw_guid, offset, 16)                                           \
	}
#define REGION(offset)                                                                             \
	{ "base", "Where the region starts", FW_EDIT(fw_hex, offset, 8) },                         \
	{                                                                                          \
		"length", "The region's length in bytes", FW_EDIT(fw_decimal, (offset) + 8, 8)     \
	}

static const struct fw_row handoff_rows[] = {
	{ "version", "The version of the HOB list", FW_EDIT(fw_decimal, 8, 4) },
	{ "boot_mode", "The EFI boot mode", FW_EDIT(fw_hex, 12, 4) },
	{ "memory_top", "The top of the HOB producer's memory", FW_EDIT(fw_hex, 16, 8) },
	{ "memory_bottom", "The bottom of that memory", FW_EDIT(fw_hex, 24, 8) },
	{ "free_top", "The top of its free part", FW_EDIT(fw_hex, 32, 8) },
	{ "free_bottom", "The bottom of its free part", FW_EDIT(fw_hex, 40, 8) },
	{ "end_of_list", "The address of the last HOB", FW_EDIT(fw_hex, 48, 8) },
	{ 0 },
};

static const struct fw_row allocation_rows[] = {
	GUID("guid", "What the memory is for", 8),
	REGION(24),
	{ "memory_type", "The EFI memory type", FW_EDIT(fw_decimal, 40, 4) },
	GUID("module", "The module that lies there", 48),
	{ "entry_point", "Where that module starts to run", FW_EDIT(fw_hex, 64, 8) },
	{ 0 },
};

static const char *const resource_types[] = { "memory",	     "mmio",	  "io",
					      "firmware",    "mmio_port", "reserved_memory",
					      "reserved_io", NULL };

static const struct fw_row resource_rows[] = {
	GUID("owner", "Who owns the resource", 8),
	{ "resource_type", "The kind of resource", .flags = FW_WRITABLE, FW_AT(fw_choice, 24, 4),
	  .words = resource_types },
	{ "attributes", "1 present, 2 initialised, 4 tested, and more", FW_EDIT(fw_hex, 28, 4) },
	REGION(32),
	{ 0 },
};

static const struct fw_row extension_rows[] = {
	GUID("guid", "What the data after it means", 8),
	{ 0 },
};

static const struct fw_row region_rows[] = { REGION(8), { 0 } };

static const struct fw_row cpu_rows[] = {
	{ "memory_bits", "The width of a memory address", FW_EDIT(fw_decimal, 8, 1) },
	{ "io_bits", "The width of an I/O address", FW_EDIT(fw_decimal, 9, 1) },
	{ 0 },
};

static const struct fw_row volume2_rows[] = {
	REGION(8),
	GUID("volume", "The firmware volume's name", 24),
	GUID("file", "The file that it came from", 40),
	{ 0 },
};

static const struct fw_row volume3_rows[] = {
	REGION(8),
	{ "authentication", "The volume's authentication status", FW_EDIT(fw_hex, 24, 4) },
	{ "extracted", "Whether it was extracted from a file", FW_EDIT(fw_decimal, 28, 1) },
	GUID("volume", "The firmware volume's name", 32),
	GUID("file", "The file that it came from", 48),
	{ 0 },
};

static const struct hob_type {
	unsigned number;
	const char *name;
	const struct fw_row *rows;
} types[] = {
	{ HOB_HANDOFF, "handoff", handoff_rows },
	{ 0x2, "allocation", allocation_rows },
	{ 0x3, "resource", resource_rows },
	{ 0x4, "guid", extension_rows },
	{ 0x5, "volume", region_rows },
	{ 0x6, "cpu", cpu_rows },
	{ 0x7, "pool" },
	{ 0x9, "volume2", volume2_rows },
	{ 0xb, "capsule", region_rows },
	{ 0xc, "volume3", volume3_rows },
	{ 0xfffe, "unused" },
	{ HOB_END, "end" },
};

static const struct hob_type *type_of(struct fw_span hob)
{
	for (size_t i = 0; i < FW_COUNT(types); i++)
		if (types[i].number == fw_le(hob, 0, 2))
			return &types[i];
	return NULL;
}

static int fill_hob(struct fw_node *dir)
{
	const struct hob_type *type = type_of(dir->bytes);

	fw_add_rows(dir, type ? type->rows : NULL);
	return 0;
}

struct hob_name hob_name(unsigned place, struct fw_span hob)
{
	const struct hob_type *type = type_of(hob);
	struct hob_name name;

	if (type)
		snprintf(name.text, sizeof(name.text), "%03u-%s", place, type->name);
	else
		snprintf(name.text, sizeof(name.text), "%03u-0x%04x", place,
			 (unsigned)fw_le(hob, 0, 2));
	return name;
}

int fill_hobs(struct fw_node *entry)
{
	static const struct fw_row rows[] = {
		{ "type", "The kind of HOB", FW_AT(fw_hex, 0, 2) },
		{ "size", "The HOB's size, with its header", FW_AT(fw_decimal, 2, 2) },
		{ "raw", "The HOB's bytes", .kind = FW_BLOB,
		  .flags = FW_UNDUMPED | FW_LAST_RESORT },
		{ 0 },
	};
	static const struct fw_row row = { "NNN-TYPE", "A hand-off block", .kind = FW_DIR,
					   .children = rows, .fill = fill_hob };
	struct fw_span rest = entry->bytes;

	for (unsigned i = 0; i < FW_MAX_ENTRIES; i++) {
		struct fw_span hob = take_hob(&rest);

		if (!hob.len)
			break;
		fw_add_named(entry, &row, "%s", hob_name(i, hob).text)->bytes = hob;
	}
	return 0;
}
