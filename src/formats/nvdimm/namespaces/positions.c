#include "formats/nvdimm/namespaces/positions.h"

#include "store/file.h"

static bool read_membership(struct dimm *dimm, uint32_t slot)
{
	struct label label;

	if (dimm_read_label(dimm, slot, &label) || label_is_block(&label) ||
	    !label_get(&label, LABEL_COOKIE) || label_get(&label, LABEL_NLABEL) > FW_MAX_DIMMS ||
	    label_get(&label, LABEL_POSITION) >= label_get(&label, LABEL_NLABEL))
		return false;
	dimm->member = (struct membership){ label_get(&label, LABEL_COOKIE),
					    (unsigned)label_get(&label, LABEL_POSITION),
					    (unsigned)label_get(&label, LABEL_NLABEL), true };
	return true;
}

/* Searches the slots backwards, because dimm_save_membership() uses the last one. */
static bool find_membership(struct dimm *dimm, bool live)
{
	for (uint32_t slot = dimm->foreign ? 0 : dimm->geometry.slots; slot--;)
		if (dimm_slot_is_live(dimm, slot) == live && read_membership(dimm, slot))
			return true;
	return false;
}

static void place_by_labels(struct dimm *dimm, uint64_t qemu_slot)
{
	if (find_membership(dimm, true) || (qemu_slot == FW_UNSET && find_membership(dimm, false)))
		return;
	dimm->member =
		(struct membership){ qemu_cookie(qemu_slot == FW_UNSET ? 0 : (unsigned)qemu_slot,
						 dimm->geometry.label_size),
				     0, 1, qemu_slot != FW_UNSET };
}

static void describe(struct dimm *dimm, const struct nfit_set *set)
{
	uint64_t start = set->starts[dimm->member.position],
		 size = set->sizes[dimm->member.position];

	dimm->nfit_set = set;
	/* An image too short for all of the DIMM holds only the mapped part. */
	if (dimm->data && dimm->data->size < start + size)
		dimm->first_dpa = start;
}

static bool is_taken(const struct nvdimm *nvdimm, const struct nfit_set *set, unsigned position)
{
	for (size_t i = 0; i < nvdimm->dimm_count; i++)
		if (nvdimm->dimms[i].nfit_set == set &&
		    nvdimm->dimms[i].member.position == position)
			return true;
	return false;
}

/* If `apply`, gives the NFIT's free positions to unplaced DIMMs. Returns how many are left over. */
static long fill_positions(struct nvdimm *nvdimm, bool apply)
{
	struct dimm *dimm = nvdimm->dimms;
	long surplus = 0;

	for_each_dimm(other, nvdimm)
		surplus += !other->member.is_known;
	for (const struct nfit_set *set = nvdimm->nfit.sets;
	     set < nvdimm->nfit.sets + nvdimm->nfit.count; set++) {
		for (unsigned position = 0; position < set->ways; position++) {
			if (is_taken(nvdimm, set, position))
				continue;
			surplus--;
			if (!apply)
				continue;
			while (dimm->member.is_known || dimm->nfit_set)
				dimm++;
			dimm->member = (struct membership){ set_cookie(set->members, set->ways,
								       dimm->geometry.label_size),
							    position, set->ways };
			describe(dimm, set);
		}
	}
	return surplus;
}

static void place_by_nfit(struct nvdimm *nvdimm)
{
	for_each_dimm(dimm, nvdimm)
		for (size_t i = 0; dimm->member.is_known && i < nvdimm->nfit.count; i++)
			if (nvdimm->nfit.sets[i].ways == dimm->member.ways &&
			    nfit_has_cookie(&nvdimm->nfit.sets[i], dimm->member.cookie,
					    dimm->geometry.label_size))
				describe(dimm, &nvdimm->nfit.sets[i]);
	if (!fill_positions(nvdimm, false))
		fill_positions(nvdimm, true);
}

void nvdimm_find_positions(struct nvdimm *nvdimm)
{
	for_each_dimm(dimm, nvdimm) {
		dimm->nfit_set = NULL;
		dimm->first_dpa = 0;
		place_by_labels(
			dimm, fw_setting_or(&options_of(nvdimm)->settings, "qemu_slot", FW_UNSET));
	}
	if (nvdimm->nfit.count)
		place_by_nfit(nvdimm);
}

int nvdimm_read_nfit(struct nvdimm *nvdimm)
{
	FW_AUTO_BUF(table);
	const char *path = fw_setting_text(&options_of(nvdimm)->settings, "nfit");
	int rc = path ? fw_read_file(path, FW_MIB, &table) : 0;

	return rc < 0 || !path ? rc
			       : fw_blame(nfit_parse(fw_buf_span(&table), &nvdimm->nfit), path);
}

int set_of(struct nvdimm *nvdimm, struct dimm *dimm, struct set *set)
{
	unsigned present = 0;

	*set = (struct set){ dimm->member.ways, { dimm } };
	if (set->ways == 1)
		return 0;
	set->dimms[0] = NULL;
	for_each_dimm(other, nvdimm) {
		if (other->member.ways != set->ways ||
		    (dimm->nfit_set ? other->nfit_set != dimm->nfit_set
				    : other->member.cookie != dimm->member.cookie))
			continue;
		if (set->dimms[other->member.position])
			return fw_fail(EINVAL, "dimm%u and dimm%u have the same place in their set",
				       set->dimms[other->member.position]->number, other->number);
		set->dimms[other->member.position] = other;
		present++;
	}
	if (present == set->ways)
		return 0;
	return fw_fail(ENODEV,
		       "dimm%u is one of a set of %u, of which %u are known to be here; give all, "
		       "or write qemu_slot to make it stand alone",
		       dimm->number, set->ways, present);
}

bool stripe_of(const struct nvdimm *nvdimm, const struct dimm *dimm, struct fw_stripe *stripe)
{
	uint64_t given = fw_setting_or(&options_of(nvdimm)->settings, "interleave", FW_UNSET);

	*stripe = dimm->nfit_set && dimm->nfit_set->stripe.lines
			  ? dimm->nfit_set->stripe
			  : (struct fw_stripe){ (uint32_t)given, given != FW_UNSET };
	return stripe->lines;
}

uint64_t mapping_start(const struct dimm *dimm)
{
	return dimm->nfit_set ? dimm->nfit_set->starts[dimm->member.position] : 0;
}

uint64_t mapping_size(const struct dimm *dimm)
{
	uint64_t end = dimm->first_dpa + (dimm->data ? dimm->data->size : 0);
	uint64_t size = end - FW_MIN(end, mapping_start(dimm));

	return dimm->nfit_set ? FW_MIN(size, dimm->nfit_set->sizes[dimm->member.position]) : size;
}

/* QEMU wants the whole file to be a multiple of `align`, and rounds the data down to one. */
uint64_t visible_size(const struct dimm *dimm)
{
	const uint64_t align = 2 * FW_MIB;
	uint64_t size = mapping_size(dimm);
	bool may_be_aligned = !dimm->nfit_set && dimm->area && size > align &&
			      (dimm->area_offset + dimm->area->size) % align == 0;

	return may_be_aligned ? fw_round_down(size, align) : size;
}
