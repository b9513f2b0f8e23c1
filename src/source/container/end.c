#include "source/container/end.h"

#define SECTOR 512
#define MAX_TABLE (32 * FW_MIB) /* QEMU refuses a larger one */

enum offset {
	QCOW2_VERSION = 4,
	QCOW2_CLUSTER_BITS = 20,
	QCOW2_L1_SIZE = 36,
	QCOW2_L1 = 40,
	QCOW2_INCOMPATIBLE = 72,
	VMDK_CAPACITY = 12,
	VMDK_GRAIN = 20,
	VMDK_TABLE_ENTRIES = 44,
	VMDK_DIRECTORY = 56,
	VDI_SIGNATURE = 0x40,
	VDI_DATA = 0x158,
	VDI_BLOCK = 0x178,
	VDI_ALLOCATED = 0x184,
};

#define QCOW2_PLACE UINT64_C(0x00fffffffffffe00)
#define QCOW2_ZERO 1
#define QCOW2_COMPRESSED (UINT64_C(1) << 62)
#define QCOW2_EXTENDED_L2 0x10
#define QCOW2_SUBCLUSTERS 32
#define QCOW2_ALLOCATED 12 /* in an extended entry: a bit for each subcluster that holds data */
#define VDI_MAGIC 0xbeda107f

/* A directory of tables, whose entries place units of data. */
struct tables {
	uint64_t directory, directory_len, table_len, unit;
	unsigned pointer_size, entry_size;
	uint64_t (*table_at)(struct fw_span pointer);
	uint64_t (*data_end)(const struct tables *tables, struct fw_span entry);
	/* Optional. It takes a pointer or an entry. */
	bool (*is_misplaced)(const struct tables *tables, struct fw_span entry);
};

static int check_within(const struct fw_store *file, uint64_t offset, uint64_t len)
{
	return fw_fits(offset, len, file->size)
		       ? 0
		       : fw_fail(ENODATA,
				 "truncated: its tables place data past its %ju bytes; copy it "
				 "again, or save what is left with 'qemu-img convert'",
				 (uintmax_t)file->size);
}

static int read_table(struct fw_store *file, uint64_t offset, uint64_t len, struct fw_buf *out)
{
	int rc = check_within(file, offset, len);

	fw_buf_truncate(out, 0);
	return rc < 0 ? rc : fw_store_append_to(file, offset, len, out);
}

static bool is_misplaced(const struct tables *tables, struct fw_span entry)
{
	return tables->is_misplaced && tables->is_misplaced(tables, entry);
}

/* 1 if something is misplaced, and nothing is cut off. */
static int walk(struct fw_store *file, const struct tables *tables)
{
	FW_AUTO_BUF(directory);
	FW_AUTO_BUF(table);
	uint64_t total = 0; /* passes the file's size only if tables overlap */
	bool is_damaged = false;

	if (tables->directory_len > MAX_TABLE || tables->table_len > MAX_TABLE)
		return 0;

	int rc = read_table(file, tables->directory, tables->directory_len, &directory);

	for (size_t i = 0; !rc && i < directory.len && total < file->size;
	     i += tables->pointer_size) {
		struct fw_span pointer = fw_tail(fw_buf_span(&directory), i);
		uint64_t offset = tables->table_at(pointer);

		is_damaged |= is_misplaced(tables, pointer);
		if (!offset || is_misplaced(tables, pointer))
			continue;
		total += tables->table_len;
		rc = read_table(file, offset, tables->table_len, &table);
		for (size_t at = 0; !rc && at < table.len; at += tables->entry_size) {
			struct fw_span entry = fw_tail(fw_buf_span(&table), at);

			if (is_misplaced(tables, entry))
				is_damaged = true;
			else
				rc = check_within(file, 0, tables->data_end(tables, entry));
		}
	}
	return rc < 0 ? rc : is_damaged;
}

static uint64_t qcow2_table_at(struct fw_span pointer)
{
	return fw_be(pointer, 0, 8) & QCOW2_PLACE;
}

static bool qcow2_is_misplaced(const struct tables *tables, struct fw_span entry)
{
	uint64_t value = fw_be(entry, 0, 8);

	return !(value & QCOW2_COMPRESSED) && value & QCOW2_PLACE & (tables->unit - 1);
}

/* The file may end after the last subcluster that holds data. */
static uint64_t qcow2_bytes_used(const struct tables *tables, struct fw_span entry)
{
	uint64_t used = 0;

	if (tables->entry_size == 8)
		return fw_be(entry, 0, 8) & QCOW2_ZERO ? 0 : tables->unit;
	for (uint64_t bits = fw_be(entry, QCOW2_ALLOCATED, 4); bits; bits >>= 1)
		used += tables->unit / QCOW2_SUBCLUSTERS;
	return used;
}

static uint64_t qcow2_data_end(const struct tables *tables, struct fw_span entry)
{
	uint64_t value = fw_be(entry, 0, 8);

	/* The size of a compressed cluster takes the bits above its place. */
	if (value & QCOW2_COMPRESSED)
		return value % (QCOW2_COMPRESSED / (tables->table_len / 256)) + 1;

	uint64_t used = qcow2_bytes_used(tables, entry);

	return used && value & QCOW2_PLACE ? (value & QCOW2_PLACE) + used : 0;
}

int fw_qcow2_check_end(struct fw_store *file, struct fw_span start)
{
	uint64_t bits = fw_be(start, QCOW2_CLUSTER_BITS, 4);
	bool is_extended = fw_be(start, QCOW2_VERSION, 4) > 2 &&
			   fw_be(start, QCOW2_INCOMPATIBLE, 8) & QCOW2_EXTENDED_L2;

	if (bits < 9 || bits > 21)
		return 0;
	return walk(file, &(struct tables){ fw_be(start, QCOW2_L1, 8),
					    8 * fw_be(start, QCOW2_L1_SIZE, 4), UINT64_C(1) << bits,
					    UINT64_C(1) << bits, 8, is_extended ? 16 : 8,
					    qcow2_table_at, qcow2_data_end, qcow2_is_misplaced });
}

static uint64_t vmdk_table_at(struct fw_span pointer)
{
	return fw_le(pointer, 0, 4) * SECTOR;
}

/* Sector 1 stands for a grain of zeros. */
static uint64_t vmdk_data_end(const struct tables *tables, struct fw_span entry)
{
	return fw_le(entry, 0, 4) > 1 ? vmdk_table_at(entry) + tables->unit : 0;
}

int fw_vmdk_check_end(struct fw_store *file, struct fw_span start)
{
	uint64_t grain = fw_le(start, VMDK_GRAIN, 4), entries = fw_le(start, VMDK_TABLE_ENTRIES, 4);

	if (!grain || !entries)
		return 0;

	uint64_t count = (fw_le(start, VMDK_CAPACITY, 8) - 1) / (grain * entries) + 1;

	return walk(file, &(struct tables){ fw_le(start, VMDK_DIRECTORY, 8) * SECTOR,
					    4 * FW_MIN(count, MAX_TABLE), 4 * entries,
					    grain * SECTOR, 4, 4, vmdk_table_at, vmdk_data_end });
}

int fw_vdi_check_end(struct fw_store *file, struct fw_span start)
{
	return fw_le(start, VDI_SIGNATURE, 4) != VDI_MAGIC
		       ? 0
		       : check_within(file, fw_le(start, VDI_DATA, 4),
				      fw_le(start, VDI_BLOCK, 4) * fw_le(start, VDI_ALLOCATED, 4));
}
