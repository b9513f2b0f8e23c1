#include "formats/nvdimm/search/dump.h"

#include "formats/nvdimm/search/probe.h"

/* The smallest namespace that Linux makes, unless it is told otherwise. */
#define USUAL_NAMESPACE (16 * FW_MIB)

/* A DIMM without labels leaves zeros, as many as its neighbour's area has. */
int dump_next(struct fw_store *store, struct dimm_extent *extent)
{
	uint64_t offset = extent->area_offset + extent->area_size, size;
	int rc = dimm_area_at(store, offset, &size);

	if (!rc && !size && fw_fits(offset, extent->area_size, store->size)) {
		size = extent->area_size;
		rc = fw_store_is_blank(store, offset, size);
	} else if (!rc) {
		rc = size > 0;
	}
	if (rc > 0)
		*extent = (struct dimm_extent){ 0, offset, size, true };
	return rc;
}

int dump_find(struct fw_store *store, struct dimm_extent *out)
{
	uint64_t offset = 0, size = 0;
	int rc = 0;

	for (int count = 0; !rc && offset < store->size && count <= FW_MAX_DIMMS;
	     count++, offset += size) {
		rc = dimm_area_at(store, offset, &size);
		if (!size)
			break;
		if (!offset)
			*out = (struct dimm_extent){ .area_size = size, .is_in_dump = true };
	}
	return rc < 0 ? rc : offset && offset == store->size;
}

/* What the areas of a store say about where their data is. */
struct census {
	unsigned areas, labelled;
	uint64_t largest; /* the size of the largest namespace */
	bool any_fits;	  /* some namespace would fit in the store itself */
};

static int count_labels(struct fw_store *store, const struct dimm_extent *extent,
			struct census *census)
{
	struct dimm dimm = { 0 };
	struct label label;
	int rc = dimm_open(&dimm, store, extent);

	census->areas++;
	census->labelled += dimm_has_labels(&dimm);
	for (uint32_t slot = 0; !rc && slot < dimm.geometry.slots; slot++) {
		if (!dimm_slot_is_live(&dimm, slot) || dimm_read_label(&dimm, slot, &label))
			continue;

		uint64_t dpa = label_get(&label, LABEL_DPA),
			 size = label_get(&label, LABEL_RAWSIZE);

		census->any_fits |= fw_fits(dpa, size, store->size);
		if (fw_fits(dpa, size, MAX_DPA))
			census->largest = FW_MAX(census->largest, size);
	}
	dimm_close(&dimm);
	return rc;
}

/* Zeros before a label area may be a blank area, or a small DIMM's data. They count as an area
 * only if the labels describe data that cannot lie in them. */
int dump_find_with_blanks(struct fw_store *store, struct dimm_extent *found)
{
	uint64_t size = found->area_size;
	struct dimm_extent extent = { .area_size = size, .is_in_dump = true };
	struct census census = { 0 };

	if (size < QEMU_LABEL_AREA || found->area_offset % size ||
	    store->size / size > FW_MAX_DIMMS)
		return 1;

	int rc = dimm_area_at(store, 0, &extent.area_size);

	if (!rc)
		rc = extent.area_size ? 1 : fw_store_is_blank(store, 0, extent.area_size = size);

	struct dimm_extent first = extent;

	while (rc > 0 && census.areas < FW_MAX_DIMMS &&
	       !(rc = count_labels(store, &extent, &census)))
		rc = dump_next(store, &extent);
	if (rc < 0 || extent.area_offset + extent.area_size != store->size || !census.areas)
		return rc < 0 ? rc : 1;
	if (!found->area_offset ||
	    (!census.any_fits &&
	     census.largest >= (census.labelled > 1 || census.areas <= 8 ? 1 : USUAL_NAMESPACE)))
		*found = first;
	return 1;
}
