#include "formats/partitions/partitions.h"

#include "source/blkid_copy.h"
#include "store/file.h"
#include "store/view.h"

#include <blkid.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <uuid.h>

#define BLKID_SECTOR 512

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

static int add_root(struct fw_image *image, int number, struct fw_root **out)
{
	struct fw_root *root = calloc(1, sizeof(*root)), *last = &image->top;
	unsigned earlier = 0;

	if (!root)
		return fw_no_memory();

	int len = snprintf(root->name, sizeof(root->name), "part%d", number);

	for (; last->next; last = last->next)
		earlier += strcspn(last->next->name, ".") == (size_t)len &&
			   !strncmp(last->next->name, root->name, (size_t)len);
	if (earlier)
		snprintf(root->name + len, sizeof(root->name) - (size_t)len, ".%u", earlier);
	*out = last->next = root;
	return 0;
}

static void judge(struct fw_source *part, uint64_t wanted)
{
	if (part->store->size < wanted)
		part->store->frozen = part->fault = "the partition passes the end of the disk";
	for (struct fw_source *other = part->parent; other != part; other = other->next)
		if (other->parent == part->parent &&
		    other->start < part->start + part->store->size &&
		    part->start < other->start + other->store->size)
			other->store->frozen = other->fault = part->store->frozen = part->fault =
				"the partition overlaps another";
}

static int add_partition(struct fw_source *disk, blkid_partition partition)
{
	FW_AUTO_BUF(name);
	const char *uuid = blkid_partition_get_uuid(partition);
	uint64_t start = FW_MIN(start_of(partition), disk->store->size);
	struct fw_source *part;
	struct fw_store *store;

	fw_buf_printf(&name, "%s, partition %d", disk->name, blkid_partition_get_partno(partition));

	int rc = name.failed ? fw_no_memory()
			     : fw_range_new(disk->store, start,
					    FW_MIN(size_of(partition), disk->store->size - start),
					    &store);

	if (rc < 0)
		return rc;
	rc = fw_image_add(disk->image, fw_buf_text(&name), store, &part);
	fw_store_unref(store);
	if (rc < 0)
		return rc;
	part->parent = disk;
	part->start = start;
	disk->is_partitioned = true;
	if (uuid)
		uuid_parse(uuid, part->uuid);
	judge(part, size_of(partition));
	return add_root(disk->image, blkid_partition_get_partno(partition), &part->root);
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

static int add_partitions(struct fw_source *source, blkid_partlist list)
{
	int count = list ? blkid_partlist_numof_partitions(list) : 0, rc = 0;

	if (count <= 0 || is_only_data(source, list))
		return 0;
	if (count > FW_MAX_STRUCTURES)
		return fw_fail(E2BIG, "it passes the limit of %d partitions", FW_MAX_STRUCTURES);
	for (int i = 0; !rc && i < count; i++) {
		blkid_partition partition = blkid_partlist_get_partition(list, i);

		if (!blkid_partition_is_extended(partition))
			rc = add_partition(source, partition);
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
		rc = add_partitions(source, blkid_probe_get_partitions(probe));
	blkid_free_probe(probe);
	/* libblkid leaves read-ahead switched off. */
	posix_fadvise(fd, 0, 0, POSIX_FADV_NORMAL);
	return rc;
}

int fw_probe_partitions(struct fw_source *source)
{
	const struct fw_options *options = source->image->options;
	struct fw_store *copy = NULL;

	if (options->at != FW_UNSET || is_claimed_whole(&options->settings))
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
