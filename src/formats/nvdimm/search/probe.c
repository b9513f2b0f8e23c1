#include "formats/nvdimm/search/probe.h"

#include "formats/nvdimm/labels/label.h"
#include "util/limits.h"
#include "util/text.h"

#include <inttypes.h>

int probe_index(struct fw_store *store, uint64_t offset, struct probed_area *seen)
{
	uint8_t header[INDEX_FREE] = { 0 };
	struct fw_span bytes = fw_span(header, sizeof(header));

	if (!fw_fits(offset, sizeof(header), store->size))
		return 0;

	int rc = fw_store_read(store, offset, header, sizeof(header));

	if (rc < 0 || memcmp(header, INDEX_SIGNATURE, sizeof(INDEX_SIGNATURE)) != 0)
		return rc;

	uint64_t mine = fw_get(bytes, INDEX_MYOFF), other = fw_get(bytes, INDEX_OTHEROFF);

	seen->index_size = mine | other;
	if (!mine == !other || mine > offset || seen->index_size % 256 ||
	    seen->index_size > UINT32_MAX || fw_get(bytes, INDEX_LABELOFF) != 2 * seen->index_size)
		return 0;
	seen->start = offset - mine;
	seen->label_size = fw_get(bytes, INDEX_LABELSIZE) ? LABEL_V12_SIZE : LABEL_V11_SIZE;
	seen->size = 2 * seen->index_size + fw_get(bytes, INDEX_NSLOT) * seen->label_size;
	return 1;
}

int probe_area(struct fw_store *store, uint64_t offset, uint64_t room, struct probed_area *seen)
{
	uint64_t places[] = { 0, geometry_of(room, LABEL_V11_SIZE).index_size,
			      geometry_of(room, LABEL_V12_SIZE).index_size };
	int found = 0;

	for (size_t i = 0; i < FW_COUNT(places); i++) {
		struct probed_area one;
		int rc = probe_index(store, offset + places[i], &one);

		if (rc < 0)
			return rc;
		/* If they disagree, one is damaged; believe one that fits. */
		if (rc && one.start == offset &&
		    (!found || seen->size > room || (one.size > seen->size && one.size <= room))) {
			*seen = one;
			found = 1;
		}
	}
	return found;
}

int area_check_size(struct fw_store *store, const struct probed_area *seen)
{
	if (seen->size > FW_MAX_LABEL_AREA)
		return fw_fail(EFBIG, "its label area is past the limit of %s bytes",
			       FW_SIZE(FW_MAX_LABEL_AREA));
	if (!fw_fits(seen->start, seen->size, store->size))
		return fw_fail(ENODATA,
			       "truncated: the label area at %#" PRIx64 " needs %" PRIu64
			       " bytes but has %" PRIu64
			       "; pad a copy with zeros to read what is left",
			       seen->start, seen->size, store->size - seen->start);
	return 0;
}

/* Old kernels declare a few slots less than the area holds. */
uint64_t area_likely_size(struct fw_store *store, const struct probed_area *seen)
{
	uint64_t room = store->size - seen->start, least = FW_MAX(seen->size, MIN_LABEL_AREA),
		 power = MIN_LABEL_AREA;

	while (power < least)
		power *= 2;
	if (room <= least + least / 64 + MIN_LABEL_AREA / 2)
		return room;
	return FW_MIN(room, power - least <= least / 64 ? power : least);
}

int dimm_area_at(struct fw_store *store, uint64_t offset, uint64_t *size)
{
	struct probed_area seen;
	int rc = probe_area(store, offset, FW_MIN(store->size - offset, FW_MAX_LABEL_AREA), &seen);

	*size = 0;
	if (rc <= 0)
		return rc;
	rc = area_check_size(store, &seen);
	if (!rc)
		*size = area_likely_size(store, &seen);
	return rc;
}
