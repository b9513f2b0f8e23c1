/* Where a DIMM sits, and so where the bytes of a namespace are. */
#include "formats/nvdimm/internal.h"

#include "store/view.h"

#include <stdlib.h>

int nvdimm_seat_dimms(struct nvdimm *nvdimm)
{
	for (struct dimm *dimm = nvdimm->dimms; dimm < nvdimm->dimms + nvdimm->dimm_count; dimm++) {
		dimm->seat = (struct seat){ qemu_cookie(0, dimm->geometry.label_size), 0, 1 };
		for (uint32_t slot = 0; dimm_has_labels(dimm) && slot < dimm->geometry.slots;
		     slot++) {
			struct label label;

			if (dimm_slot_is_live(dimm, slot) && !dimm_read_label(dimm, slot, &label))
				dimm->seat.cookie = label_get(&label, LABEL_COOKIE);
		}
	}
	return 0;
}

int namespace_extent(const struct namespace *ns, struct fw_store **out)
{
	struct fw_store *data = ns->dimm->data;
	uint64_t dpa = ns->label_count ? FW_MIN(label_get(ns->labels, LABEL_DPA), data->size) : 0;

	return fw_range_new(data, dpa, FW_MIN(ns->size, data->size - dpa), out);
}
