/* New DIMM images. */
#include "formats/nvdimm/internal.h"

#include "util/text.h"

#include <uuid.h>

int nvdimm_plan_set(struct nvdimm_plan *plan, struct fw_buf *nfit)
{
	struct nfit_set set = { (unsigned)plan->ways, .stripe = { (uint32_t)plan->interleave, 1 } };
	uuid_t random;

	if (plan->area_size < MIN_LABEL_AREA || plan->area_size % 256)
		return fw_fail(EINVAL, "the size of a label area is a multiple of 256, from 1K up");
	if (!plan->ways)
		return fw_fail(EINVAL, "a set has at least one DIMM");
	plan->cookie = qemu_cookie((unsigned)plan->qemu_slot, plan->label_size);
	if (plan->ways == 1)
		return 0;
	if (plan->interleave < 8 || !fw_is_power_of_two(plan->interleave) ||
	    plan->capacity % plan->interleave)
		return fw_fail(EINVAL,
			       "the stripe is a power of 2, from 8 up, that divides the size");
	uuid_generate_random(random);
	for (unsigned i = 0; i < set.ways; i++) {
		set.members[i] =
			(struct set_member){ i * plan->interleave,
					     (uint32_t)fw_le(fw_span(random, 4), 0, 4) + i };
		set.sizes[i] = plan->capacity;
	}
	plan->cookie = set_cookie(set.members, set.ways, plan->label_size);
	return nfit_encode(&set, nfit);
}

int nvdimm_create(struct fw_store *store, const struct nvdimm_plan *plan, unsigned position)
{
	struct dimm dimm = { .seat = { plan->cookie, position, (unsigned)plan->ways } };
	int rc =
		dimm_open(&dimm, store,
			  &(struct dimm_extent){ plan->capacity, plan->capacity, plan->area_size });

	if (!rc)
		rc = dimm_init_area(&dimm, plan->label_size);
	if (!rc && plan->cookie != qemu_cookie(0, plan->label_size))
		rc = dimm_mark_seat(&dimm);
	dimm_close(&dimm);
	return rc;
}
