/* New DIMM images. */
#include "formats/nvdimm/internal.h"

#include "util/text.h"

#include <uuid.h>

static struct nfit_set set_for(const struct nvdimm_plan *plan)
{
	struct nfit_set set = { (unsigned)plan->ways, .stripe = { (uint32_t)plan->interleave, 1 } };

	for (unsigned i = 0; i < set.ways; i++) {
		set.members[i] = (struct set_member){ i * plan->interleave, plan->serials[i] };
		set.sizes[i] = plan->capacity;
	}
	return set;
}

static uint64_t cookie_for(const struct nvdimm_plan *plan)
{
	return set_cookie(set_for(plan).members, plan->ways, plan->label_size);
}

/*
 * The cookie's low half sums the words of all records, and its high half weighs
 * each by its place. So the second serial number mends the low half, and moving
 * an amount from it to the first adds 4 or 12 times that to the high half.
 */
static void solve_serials(struct nvdimm_plan *plan, uint64_t cookie)
{
	const uint32_t third = 0xaaaaaaab;

	for (unsigned i = 0; i < plan->ways; i++)
		plan->serials[i] = i + 1;
	plan->serials[1] += (uint32_t)(cookie - cookie_for(plan));

	uint32_t moved = ((uint32_t)(cookie >> 32) - (uint32_t)(cookie_for(plan) >> 32)) / 4 *
			 (plan->label_size == LABEL_V11_SIZE ? 1 : third);

	plan->serials[0] += moved;
	plan->serials[1] -= moved;
	plan->has_serials = cookie_for(plan) == cookie;
}

void nvdimm_aim_at_cookie(struct nvdimm_plan *plan, uint64_t cookie)
{
	struct nvdimm_plan tried = *plan;

	if (!plan->has_serials) {
		solve_serials(plan, cookie);
		return;
	}
	for (tried.interleave = 8; tried.interleave <= FW_GIB && cookie_for(plan) != cookie;
	     tried.interleave *= 2)
		if (cookie_for(&tried) == cookie)
			plan->interleave = tried.interleave;
}

int nvdimm_plan_set(struct nvdimm_plan *plan, struct fw_buf *nfit)
{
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
	for (unsigned i = 0; !plan->has_serials && i < plan->ways; i++)
		plan->serials[i] = (uint32_t)fw_le(fw_span(random, 4), 0, 4) + i;
	plan->cookie = cookie_for(plan);

	struct nfit_set set = set_for(plan);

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
