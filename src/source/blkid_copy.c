#include "source/blkid_copy.h"

#include "source/memfile.h"
#include "util/limits.h"

#define SECTOR 512
#define END (256 * FW_KIB) /* at each end: a GPT and its backup */
#define VOLUME_END (2 * FW_MIB)
#define MBR_ENTRIES 446
#define MBR_ENTRY 16
#define MBR_SIGNATURE 510

static int copy(struct fw_store *disk, struct fw_store *file, uint64_t offset, size_t len,
		struct fw_buf *bytes)
{
	fw_buf_truncate(bytes, 0);

	int rc =
		fw_fits(offset, len, disk->size) ? fw_store_append_to(disk, offset, len, bytes) : 0;

	return rc < 0 || !bytes->len ? rc : fw_store_write(file, offset, bytes->data, len);
}

/* Where the extended partition in a boot record starts, in bytes; 0 if it has none. */
static uint64_t extended_in(struct fw_span record)
{
	for (size_t at = MBR_ENTRIES; at < MBR_SIGNATURE; at += MBR_ENTRY) {
		uint64_t type = fw_le(record, at + 4, 1);

		if (type == 0x05 || type == 0x0f || type == 0x85)
			return fw_le(record, at + 8, 4) * SECTOR;
	}
	return 0;
}

/* Makes the file, and leaves the disk's first bytes in `bytes`. */
static int copy_ends(struct fw_store *disk, size_t len, struct fw_buf *bytes, struct fw_store **out)
{
	struct fw_memfile memfile;
	int rc = fw_memfile_begin(&memfile);

	len = FW_MIN(disk->size, len);
	memfile.size = disk->size;
	rc = fw_memfile_end(&memfile, rc, NULL, out);
	if (!rc)
		rc = copy(disk, *out, disk->size - len, len, bytes);
	return rc < 0 ? rc : copy(disk, *out, 0, len, bytes);
}

static int copy_tables(struct fw_store *disk, struct fw_store **out)
{
	FW_AUTO_BUF(bytes);
	int rc = copy_ends(disk, END, &bytes, out);

	/* Each logical partition has a record of its own, which points to the next. */
	uint64_t first = extended_in(fw_buf_span(&bytes)), next = 0;

	for (int count = 0; !rc && first && count <= FW_MAX_STRUCTURES && (!count || next);
	     count++) {
		rc = copy(disk, *out, first + next, SECTOR, &bytes);
		next = extended_in(fw_buf_span(&bytes));
	}
	return rc;
}

int fw_copy_partition_table(struct fw_store *disk, struct fw_store **out)
{
	uint8_t signature[2] = { 0 };
	int rc = disk->size < SECTOR
			 ? 0
			 : fw_store_read(disk, MBR_SIGNATURE, signature, sizeof(signature));

	*out = NULL;
	if (rc < 0 || signature[0] != 0x55 || signature[1] != 0xaa)
		return rc;
	return copy_tables(disk, out);
}

int fw_copy_superblocks(struct fw_store *volume, struct fw_store **out)
{
	FW_AUTO_BUF(bytes);

	return copy_ends(volume, VOLUME_END, &bytes, out);
}
