#include "formats/nvdimm/create/new.h"

#include "formats/nvdimm/labels/dimm.h"
#include "formats/nvdimm/labels/nfit.h"
#include "util/text.h"

#include <stdio.h>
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
	if (check_stripe(plan->interleave) < 0 || plan->capacity % plan->interleave)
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
	struct dimm dimm = { .member = { plan->cookie, position, (unsigned)plan->ways } };
	int rc =
		dimm_open(&dimm, store,
			  &(struct dimm_extent){ plan->capacity, plan->capacity, plan->area_size });

	if (!rc)
		rc = dimm_init_area(&dimm, plan->label_size);
	if (!rc && plan->cookie != qemu_cookie(0, plan->label_size))
		rc = dimm_save_membership(&dimm);
	dimm_close(&dimm);
	return rc;
}

static void advise_file(struct fw_making *making, const char *before, const char *suffix)
{
	FW_AUTO_BUF(path);

	fw_buf_printf(&path, "%s%s", making->path, suffix);
	fw_buf_puts(&making->advice, before);
	fw_add_shell_word(&making->advice, fw_buf_text(&path), false);
	making->advice.failed |= path.failed;
}

int nvdimm_make_files(struct fw_making *making, const struct nvdimm_plan *plan,
		      const uint64_t *positions, struct fw_span nfit)
{
	struct fw_store *store;
	int rc = 0;

	if (plan->ways > 1)
		advise_file(making, "-o nfit=", ".nfit");
	for (unsigned i = 0; !rc && i < plan->ways; i++) {
		char suffix[12] = "";

		if (plan->ways > 1) {
			snprintf(suffix, sizeof(suffix), ".%u", i);
			advise_file(making, " ", suffix);
		}
		rc = fw_make_source(making, suffix, plan->capacity + plan->area_size, &store);
		if (!rc)
			rc = nvdimm_create(store, plan, positions ? (unsigned)positions[i] : i);
	}
	if (rc < 0 || plan->ways == 1)
		return rc;
	rc = making->add_file(making, ".nfit", nfit.len, &store);
	return rc < 0 ? rc : fw_store_write(store, 0, nfit.data, nfit.len);
}
