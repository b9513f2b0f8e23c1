#include "formats/partitions/partitions.h"

#include "image/layout.h"
#include "source/blkid_copy.h"
#include "store/file.h"

#include <blkid.h>
#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <uuid.h>

#define BLKID_SECTOR 512
#define MBR_PRIMARIES 4

static uint64_t start_of(blkid_partition partition)
{
	return FW_MIN((uint64_t)blkid_partition_get_start(partition), UINT64_MAX / BLKID_SECTOR) *
	       BLKID_SECTOR;
}

static uint64_t size_of(blkid_partition partition)
{
	return FW_MIN((uint64_t)blkid_partition_get_size(partition), UINT64_MAX / BLKID_SECTOR) *
	       BLKID_SECTOR;
}

static bool has_device_path(const struct fw_node *node)
{
	return ((const struct fw_root *)node->owner)->device_path[0];
}

static int show_device_path(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, ((const struct fw_root *)node->owner)->device_path);
	return 0;
}

/* edk2 names a logical partition by the chain of tables that leads to it, so that gets none. */
static void note_device_path(blkid_partition partition, unsigned sector, struct fw_root *root)
{
	blkid_parttable table = blkid_partition_get_table(partition);
	bool is_gpt = !strcmp(blkid_parttable_get_type(table), "gpt");
	const char *id =
		is_gpt ? blkid_partition_get_uuid(partition) : blkid_parttable_get_id(table);
	int number = blkid_partition_get_partno(partition);
	char signature[UUID_STR_LEN];

	if (is_gpt ? !id : number > MBR_PRIMARIES)
		return;
	snprintf(signature, sizeof(signature), "%s", id ? id : "00000000");
	for (char *it = signature; *it; it++)
		*it = (char)toupper((unsigned char)*it);
	snprintf(root->device_path, sizeof(root->device_path), "HD(%d,%s%s,0x%jX,0x%jX)", number,
		 is_gpt ? "GPT," : "MBR,0x", signature, (uintmax_t)(start_of(partition) / sector),
		 (uintmax_t)(size_of(partition) / sector));
}

static int add_partition(struct fw_source *disk, blkid_partition partition, unsigned sector)
{
	static const struct fw_row rows[] = {
		{ "device_path", "The partition as the path of a UEFI boot option names it",
		  .present = has_device_path, .show = show_device_path },
		{ 0 },
	};
	static const struct fw_row row = { "partN", "What was found in a partition", FW_PART,
					   .children = rows };
	static const struct fw_part_kind kind = { &row,
						  "partition",
						  "part",
						  "the partition passes the end of the disk",
						  "the partition overlaps another",
						  "correct the partition table" };
	const char *uuid = blkid_partition_get_uuid(partition);
	struct fw_source *part;
	char name[16];

	snprintf(name, sizeof(name), "%d", blkid_partition_get_partno(partition));

	int rc = fw_add_part(disk, &kind, name, start_of(partition), size_of(partition), &part);

	if (!rc && uuid)
		uuid_parse(uuid, part->uuid);
	if (!rc)
		note_device_path(partition, sector, part->root);
	return rc;
}

/* The table may be that of a namespace which starts where its DIMM does. */
static bool is_only_data(struct fw_source *source, blkid_partlist list)
{
	const struct fw_format *const *format = source->image->options->formats;
	uint64_t end;

	while (*format && !((*format)->fills && (*format)->fills(source, &end)))
		format++;
	if (!*format)
		return false;
	/* Unless the labels are those of a DIMM image that fills a partition. */
	for (int i = 0; end && i < blkid_partlist_numof_partitions(list); i++) {
		blkid_partition partition = blkid_partlist_get_partition(list, i);

		if (end - start_of(partition) == size_of(partition))
			return false;
	}
	return true;
}

static int add_partitions(struct fw_source *source, blkid_probe probe)
{
	blkid_partlist list = blkid_probe_get_partitions(probe);
	int count = list ? blkid_partlist_numof_partitions(list) : 0, rc = 0;

	if (count <= 0 || is_only_data(source, list))
		return 0;
	if (count > FW_MAX_STRUCTURES)
		return fw_fail(E2BIG, "it passes the limit of %d partitions", FW_MAX_STRUCTURES);
	for (int i = 0; !rc && i < count; i++) {
		blkid_partition partition = blkid_partlist_get_partition(list, i);

		if (!blkid_partition_is_extended(partition))
			rc = add_partition(source, partition, blkid_probe_get_sectorsize(probe));
	}
	return rc;
}

/* A file has no sector size, and a copy on a device may have had another. A GPT starts in sector 1.
 */
static int take_gpts_sector_size(struct fw_store *store, blkid_probe probe)
{
	char signature[8];

	for (unsigned size = BLKID_SECTOR; size <= 4096 && size + sizeof(signature) <= store->size;
	     size *= 2) {
		int rc = fw_store_read(store, size, signature, sizeof(signature));

		if (rc < 0)
			return rc;
		if (!memcmp(signature, "EFI PART", sizeof(signature)))
			return blkid_probe_set_sectorsize(probe, size) ? fw_no_memory() : 0;
	}
	return 0;
}

static bool is_claimed_whole(const struct fw_settings *settings)
{
	for (size_t i = 0; i < settings->count; i++)
		if (settings->given[i].parameter->claims_source)
			return true;
	return false;
}

static int read_table(struct fw_source *source, int fd)
{
	static char dos[] = "dos", gpt[] = "gpt";
	blkid_probe probe = blkid_new_probe();
	int rc = probe ? 0 : fw_no_memory();

	if (!rc && !blkid_probe_set_device(probe, fd, 0, 0) &&
	    !(rc = take_gpts_sector_size(source->store, probe)) &&
	    !blkid_probe_filter_partitions_type(probe, BLKID_FLTR_ONLYIN,
						(char *[]){ dos, gpt, NULL }))
		rc = add_partitions(source, probe);
	blkid_free_probe(probe);
	/* libblkid leaves read-ahead switched off. */
	posix_fadvise(fd, 0, 0, POSIX_FADV_NORMAL);
	return rc;
}

static int divide(struct fw_source *source)
{
	const struct fw_options *options = source->image->options;
	struct fw_store *copy = NULL;

	if (source->parent || is_claimed_whole(&options->settings))
		return 0;
	if (source->descriptor >= 0)
		return read_table(source, source->descriptor);
	if (source->medium.kind != FW_CONTAINED && source->medium.kind != FW_REMOTE)
		return 0;

	int rc = fw_copy_partition_table(source->store, &copy);

	if (!rc && copy)
		rc = read_table(source, fw_file_descriptor(copy));
	fw_store_unref(copy);
	return rc;
}

const struct fw_format partitions_format = { .name = "partitions", .divide = divide };
