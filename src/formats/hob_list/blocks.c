/* The fields of each kind of block. */
#include "formats/hob_list/blocks.h"

#define GUID(name, help, offset)                                                                   \
	{                                                                                          \
		name, help, FW_EDIT(fw_guid, offset, 16)                                           \
	}
#define REGION(offset)                                                                             \
	{ "base", "Where the region starts", FW_EDIT(fw_hex, FW_LE64(offset)) },                   \
	{                                                                                          \
		"length", "The region's length in bytes",                                          \
			FW_EDIT(fw_decimal, FW_LE64((offset) + 8))                                 \
	}

static const struct fw_row handoff_rows[] = {
	{ "version", "The version of the HOB list", FW_EDIT(fw_decimal, FW_LE32(8)) },
	{ "boot_mode", "The EFI boot mode", FW_EDIT(fw_hex, FW_LE32(12)) },
	{ "memory_top", "The top of the HOB producer's memory", FW_EDIT(fw_hex, FW_LE64(16)) },
	{ "memory_bottom", "The bottom of that memory", FW_EDIT(fw_hex, FW_LE64(24)) },
	{ "free_top", "The top of its free part", FW_EDIT(fw_hex, FW_LE64(32)) },
	{ "free_bottom", "The bottom of its free part", FW_EDIT(fw_hex, FW_LE64(40)) },
	{ "end_of_list", "The address of the last HOB", FW_EDIT(fw_hex, FW_LE64(48)) },
	{ 0 },
};

static const struct fw_row allocation_rows[] = {
	GUID("guid", "What the memory is for", 8),
	REGION(24),
	{ "memory_type", "The EFI memory type", FW_EDIT(fw_decimal, FW_LE32(40)) },
	GUID("module", "The module that lies there", 48),
	{ "entry_point", "Where that module starts to run", FW_EDIT(fw_hex, FW_LE64(64)) },
	{ 0 },
};

static const char *const resource_types[] = { "memory",	     "mmio",	  "io",
					      "firmware",    "mmio_port", "reserved_memory",
					      "reserved_io", NULL };

static const struct fw_row resource_rows[] = {
	GUID("owner", "Who owns the resource", 8),
	{ "resource_type", "The kind of resource", .flags = FW_WRITABLE,
	  FW_AT(fw_choice, FW_LE32(24)), .words = resource_types },
	{ "attributes", "1 present, 2 initialised, 4 tested, and more",
	  FW_EDIT(fw_hex, FW_LE32(28)) },
	REGION(32),
	{ 0 },
};

static const struct fw_row extension_rows[] = {
	GUID("guid", "What the data after it means", 8),
	{ 0 },
};

static const struct fw_row region_rows[] = { REGION(8), { 0 } };

static const struct fw_row cpu_rows[] = {
	{ "memory_bits", "The width of a memory address", FW_EDIT(fw_decimal, FW_U8(8)) },
	{ "io_bits", "The width of an I/O address", FW_EDIT(fw_decimal, FW_U8(9)) },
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
	{ "authentication", "The volume's authentication status", FW_EDIT(fw_hex, FW_LE32(24)) },
	{ "extracted", "Whether it was extracted from a file", FW_EDIT(fw_decimal, FW_U8(28)) },
	GUID("volume", "The firmware volume's name", 32),
	GUID("file", "The file that it came from", 48),
	{ 0 },
};

static const struct fw_record_type types[] = {
	{ "handoff", 0x1, handoff_rows },
	{ "allocation", 0x2, allocation_rows },
	{ "resource", 0x3, resource_rows },
	{ "guid", 0x4, extension_rows },
	{ "volume", 0x5, region_rows },
	{ "cpu", 0x6, cpu_rows },
	{ "pool", 0x7 },
	{ "volume2", 0x9, volume2_rows },
	{ "capsule", 0xb, region_rows },
	{ "volume3", 0xc, volume3_rows },
	{ "unused", 0xfffe },
	{ "end", 0xffff, .is_last = true },
	{ 0 },
};

#define HOB_TYPE FW_LE16(0)
#define HOB_LENGTH FW_LE16(2)
#define HOB_HEADER 8

static const struct fw_row header_rows[] = {
	{ "type", "The kind of HOB", FW_AT(fw_hex, HOB_TYPE) },
	{ "size", "The HOB's size, with its header", FW_AT(fw_decimal, HOB_LENGTH) },
	{ "raw", "The HOB's bytes", .kind = FW_BLOB, .flags = FW_UNDUMPED | FW_LAST_RESORT },
	{ 0 },
};

static const struct fw_row block_row = { "NNN-TYPE", "A hand-off block", FW_RECORD,
					 .children = header_rows };

const struct fw_records hobs = {
	"HOB", { HOB_TYPE }, { HOB_LENGTH }, HOB_HEADER, types, &block_row
};
