/*
 * The label area is copied to the new end without the first word of each signature. Then the
 * copy is signed, and the old area unsigned, so that one of the two is valid at every moment.
 * The second word of the copy goes first: by that, search/find.c knows to look before it.
 */
#include "formats/nvdimm/edit/capacity.h"

#include "formats/nvdimm/edit/space.h"
#include "image/source.h"
#include "store/view.h"
#include "util/text.h"

#define WORD ((size_t)8)

static int check_file(const struct dimm *dimm)
{
	const struct fw_source *source = dimm->source;

	if (dimm->member.ways > 1 || dimm->nfit_set)
		return fw_fail(EINVAL,
			       "dimm%u is part of an interleave set, whose NFIT fixes the size of "
			       "each DIMM; make a larger set, and copy the disks",
			       dimm->number);
	if (!dimm->data)
		return fw_fail(EINVAL, "dimm%u is a dump of labels, without data", dimm->number);
	if (!source->store->ops->resize || source->medium.format || fw_source_start(source))
		return fw_fail(ENOSPC, "only a plain file that holds the whole DIMM can grow");
	if (source->medium.is_shared && !source->original)
		return fw_fail(EBUSY, "%s", fw_is_shared);
	return dimm_verify(dimm);
}

/* Open disks keep their views of the old data, which has not moved. */
static int take_new_end(struct dimm *dimm, uint64_t capacity)
{
	struct fw_store *file = dimm->source->store, *data = NULL, *area = NULL;
	int rc = fw_range_new(file, 0, capacity, &data);

	if (!rc && dimm->area)
		rc = fw_range_new(file, capacity, dimm->bytes.len, &area);
	fw_store_unref(rc < 0 ? data : dimm->data);
	if (rc < 0)
		return rc;
	fw_store_unref(dimm->area);
	dimm->data = data;
	dimm->area = area;
	dimm->area_offset = area ? capacity : 0;
	return 0;
}

static int flushed(struct fw_store *file, int rc)
{
	return rc < 0 ? rc : fw_store_flush(file);
}

int dimm_extend(struct dimm *dimm, uint64_t capacity)
{
	struct fw_store *file = dimm->source->store;
	int rc = check_file(dimm);

	if (!rc && !fw_is_zero(dimm->bytes.data, dimm->bytes.len))
		rc = fw_fail(EINVAL, "its label area has no index, but is not blank");
	if (!rc)
		rc = flushed(file, fw_store_resize(file, capacity + dimm->bytes.len));
	return rc < 0 ? rc : take_new_end(dimm, capacity);
}

static int check_capacity(const struct dimm *dimm, uint64_t capacity)
{
	uint64_t area = dimm->bytes.len;
	uint64_t least = FW_MAX(dimm->area_offset + area, dimm->source->store->size - area);

	if (!dimm_has_labels(dimm))
		return fw_fail(EINVAL, "a label-less DIMM has no labels to move; write btt/size, "
				       "or lengthen the file with truncate");
	if (area & (area - 1))
		return fw_fail(EINVAL,
			       "only a label area whose size is a power of two can be moved");
	if (capacity < dimm->data->size)
		return fw_fail(EINVAL, "a DIMM cannot shrink, and this one has %s",
			       FW_SIZE(dimm->data->size));
	if (capacity < least)
		return fw_fail(EINVAL,
			       "the labels must move clear of their old place, to the end of the "
			       "file, so the least capacity is %s",
			       FW_SIZE(fw_round_up(least, DIMM_PAGE)));
	if (capacity % DIMM_PAGE)
		return fw_fail(EINVAL, "the capacity must be a multiple of 4K, such as %s",
			       FW_SIZE(fw_round_up(capacity, DIMM_PAGE)));
	return 0;
}

/* The copy of an interrupted growth loses last the word that it is known by. */
static int wipe_leftover(const struct dimm *dimm)
{
	struct fw_store *file = dimm->source->store;
	uint64_t area = dimm->bytes.len, copy = file->size - area;
	int rc = copy < dimm->area_offset + area ? 1 : fw_store_is_blank(file, copy, area);

	if (rc)
		return FW_MIN(rc, 0);
	rc = flushed(file, fw_store_zero(file, copy + 2 * WORD, area - 2 * WORD));
	return rc < 0 ? rc : flushed(file, fw_store_zero(file, copy, 2 * WORD));
}

static int copy_part(const struct dimm *dimm, uint64_t copy, size_t from, size_t to)
{
	return fw_store_write(dimm->source->store, copy + from, dimm->bytes.data + from, to - from);
}

static int copy_unsigned(const struct dimm *dimm, uint64_t copy)
{
	struct fw_store *file = dimm->source->store;
	size_t second = dimm->geometry.index_size;
	int rc = flushed(file, fw_store_resize(file, copy + dimm->bytes.len));

	if (!rc)
		rc = flushed(file, copy_part(dimm, copy, WORD, 2 * WORD));
	if (!rc)
		rc = copy_part(dimm, copy, 2 * WORD, second);
	return rc < 0 ? rc : flushed(file, copy_part(dimm, copy, second + WORD, dimm->bytes.len));
}

static int switch_areas(struct dimm *dimm, uint64_t copy)
{
	struct fw_store *file = dimm->source->store;
	size_t current = dimm->current ? dimm->geometry.index_size : 0;
	size_t older = dimm->geometry.index_size - current;
	int rc = flushed(file, copy_part(dimm, copy, current, current + WORD));

	if (!rc)
		rc = flushed(file, copy_part(dimm, copy, older, older + WORD));
	if (!rc)
		rc = flushed(file, fw_store_zero(dimm->area, older, WORD));
	if (!rc)
		rc = flushed(file, fw_store_zero(dimm->area, current, WORD));
	if (!rc)
		rc = flushed(file, fw_store_zero(dimm->area, 0, dimm->bytes.len));
	if (!rc)
		rc = take_new_end(dimm, copy);
	if (rc < 0)
		dimm->fault = "moving the labels failed halfway; mount again";
	return rc;
}

int dimm_grow(struct dimm *dimm, uint64_t capacity)
{
	if (capacity == SIZE_MOST)
		capacity = fw_round_down(dimm->source->store->size - dimm->bytes.len, DIMM_PAGE);
	if (capacity == (dimm->data ? dimm->data->size : 0))
		return 0;

	int rc = check_file(dimm);

	if (!rc)
		rc = check_capacity(dimm, capacity);
	if (!rc && dimm->index_faults[!dimm->current])
		rc = fw_fail(EROFS, "an index block is damaged; run fwfsctl check --repair first");
	if (!rc)
		rc = wipe_leftover(dimm);
	if (!rc)
		rc = copy_unsigned(dimm, capacity);
	if (!rc)
		rc = switch_areas(dimm, capacity);
	if (!rc)
		fw_notify(dimm->source->image, "at its new capacity, dimm%u needs size=%s in QEMU",
			  dimm->number, FW_SIZE(dimm->source->store->size));
	return rc;
}
