#include "image/surroundings.h"

#include "image/source.h"
#include "source/blkid_copy.h"
#include "store/file.h"

#include <blkid.h>
#include <fcntl.h>
#include <stdio.h>

/* A structure with this much blank space on both sides counts as alone. */
#define VICINITY FW_MIB

static const char in_file_system[] =
	"it lies in a file system or volume, where its file may be deleted or in pieces; mount "
	"that, and give fwfs the file";
static const char in_hidden_holder[] =
	"it lies in another structure, whose checksum or data an edit would break; leave out -o "
	"type= and at=, and edit it there";

static const char in_flash[] = "on raw flash, fwfs writes only U-Boot's environment; edit a copy, "
			       "and write that with flashcp or nandwrite";

static int probe_superblocks(int fd, uint64_t start, uint64_t size)
{
	blkid_probe probe = blkid_new_probe();

	if (!probe)
		return fw_no_memory();

	bool is_found =
		!blkid_probe_set_device(probe, fd, (blkid_loff_t)start, (blkid_loff_t)size) &&
		!blkid_do_fullprobe(probe);

	blkid_free_probe(probe);
	/* libblkid leaves read-ahead switched off. */
	posix_fadvise(fd, 0, 0, POSIX_FADV_NORMAL);
	return is_found;
}

static int holds_file_system(const struct fw_source *source)
{
	int fd = (source->parent ? source->parent : source)->descriptor;
	struct fw_store *copy = NULL;

	if (fd >= 0)
		return probe_superblocks(fd, source->start, source->store->size);

	int rc = fw_copy_superblocks(source->store, &copy);

	if (!rc)
		rc = probe_superblocks(fw_file_descriptor(copy), 0, copy->size);
	fw_store_unref(copy);
	return rc;
}

/* The innermost part of `whole` that a structure lies in, or else its disk. */
static const struct fw_source *place_in(const struct fw_image *whole,
					const struct fw_structure *structure)
{
	const struct fw_source *own = structure->source, *disk = whole->sources;
	uint64_t offset = own->start + structure->offset;

	for (const struct fw_source *it = own->image->sources;
	     !it->parent && it != own && it != own->parent; it = it->next)
		disk = disk->next;
	for (const struct fw_source *part = disk; part; part = part->next)
		if (part->within == disk && offset - part->start < part->store->size)
			disk = part;
	return disk;
}

static bool has_hidden_holder(const struct fw_structure *structure, const struct fw_source *place,
			      uint64_t offset)
{
	/* A namespace or pool may scatter its sectors. */
	if (place->owner && !place->owner->size && !place->owner->format->is_about_the_device)
		return structure->size;
	fw_for_each_structure(it, place->root)
		if (it->source == place && it->format->seals_contents &&
		    (offset > it->offset || it->format != structure->format) &&
		    offset - it->offset < it->size)
			return true;
	return false;
}

static void freeze(struct fw_structure *structure, const char *why)
{
	struct fw_source *source = structure->source;

	*(source->owner == structure ? &source->store->frozen : &structure->frozen) = why;
}

static int mind_structure(struct fw_structure *structure, const struct fw_image *whole)
{
	struct fw_source *source = structure->source;
	const struct fw_source *place = place_in(whole, structure);
	uint64_t offset = source->start + structure->offset - place->start;

	if (structure->holder)
		return 0;
	if (!fw_store_frozen(source->store) && fw_flash_of(source) &&
	    !structure->format->may_write_flash && !source->image->options->snapshot) {
		freeze(structure, in_flash);
		return 0;
	}
	if (whole != source->image && has_hidden_holder(structure, place, offset)) {
		structure->frozen = in_hidden_holder;
		return 0;
	}

	/* No file starts where its file system does, and a DIMM's file systems are its data. */
	int rc = offset && !place->owner && source->medium.kind != FW_MEMORY
			 ? holds_file_system(place)
			 : 0;

	structure->is_in_file_system = rc > 0;
	if (rc > 0 && !fw_store_frozen(source->store))
		freeze(structure, in_file_system);
	return FW_MIN(rc, 0);
}

void fw_guard_flash(struct fw_image *image, bool is_guarded)
{
	for (struct fw_source *source = image->sources; source; source = source->next) {
		struct fw_flash *flash = image->options->snapshot ? NULL : source->medium.flash;

		if (flash && flash->store.frozen == (is_guarded ? NULL : in_flash))
			flash->store.frozen = is_guarded ? in_flash : NULL;
	}
}

int fw_mind_surroundings(struct fw_image *image, const struct fw_image *whole)
{
	int rc = 0;

	for (struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(structure, root)
			if (!rc)
				rc = fw_blame(mind_structure(structure, whole),
					      structure->source->name);
	return rc;
}

static bool has_unknown_neighbours(const struct fw_structure *structure)
{
	FW_AUTO_BUF(bytes);
	const struct fw_source *source = structure->source;
	uint64_t end = FW_MIN(structure->offset + structure->size + VICINITY, source->store->size);

	for (uint64_t at = fw_next_unclaimed(source, structure->offset -
							     FW_MIN(structure->offset, VICINITY));
	     at < end; at = fw_next_unclaimed(source, at + bytes.len)) {
		fw_buf_truncate(&bytes, 0);
		if (fw_store_append_to(source->store, at,
				       FW_MIN(fw_unclaimed_end(source, at), end) - at, &bytes) < 0)
			return true;
		for (size_t i = 0; i < bytes.len; i++)
			if (bytes.data[i] && bytes.data[i] != 0xff)
				return true;
	}
	return false;
}

void fw_note_surroundings(struct fw_structure *structure)
{
	const struct fw_source *source = structure->source;

	if (!source->image->notify || structure->was_edited || source->owner == structure)
		return;
	structure->was_edited = true;
	if (!has_unknown_neighbours(structure))
		return;
	fw_notify(source->image,
		  "%s: %s lies among bytes that fwfs does not know; no checksum, hash or "
		  "signature around it was mended",
		  source->name, structure->path);
}
