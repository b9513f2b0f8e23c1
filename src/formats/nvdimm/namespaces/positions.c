#include "formats/nvdimm/namespaces/positions.h"

#include "store/file.h"

static bool read_seat(struct dimm *dimm, uint32_t slot)
{
	struct label label;

	if (dimm_read_label(dimm, slot, &label) || label_is_block(&label) ||
	    !label_get(&label, LABEL_COOKIE) || label_get(&label, LABEL_NLABEL) > FW_MAX_DIMMS ||
	    label_get(&label, LABEL_POSITION) >= label_get(&label, LABEL_NLABEL))
		return false;
	dimm->seat = (struct seat){ label_get(&label, LABEL_COOKIE),
				    (unsigned)label_get(&label, LABEL_POSITION),
				    (unsigned)label_get(&label, LABEL_NLABEL), true };
	return true;
}

/* From the end, where dimm_mark_seat() leaves its note. */
static bool find_seat(struct dimm *dimm, bool live)
{
	for (uint32_t slot = dimm_has_labels(dimm) ? dimm->geometry.slots : 0; slot--;)
		if (dimm_slot_is_live(dimm, slot) == live && read_seat(dimm, slot))
			return true;
	return false;
}

static void seat_by_labels(struct dimm *dimm, uint64_t qemu_slot)
{
	if (find_seat(dimm, true) || (qemu_slot == FW_UNSET && find_seat(dimm, false)))
		return;
	dimm->seat = (struct seat){ qemu_cookie(qemu_slot == FW_UNSET ? 0 : (unsigned)qemu_slot,
						dimm->geometry.label_size),
				    0, 1, qemu_slot != FW_UNSET };
}

static void describe(struct dimm *dimm, const struct nfit_set *set)
{
	uint64_t start = set->starts[dimm->seat.position], size = set->sizes[dimm->seat.position];

	dimm->described = set;
	/* An image too short for all of the DIMM holds only the mapped part. */
	if (dimm->data && dimm->data->size < start + size)
		dimm->first_dpa = start;
}

static bool is_seated(const struct nvdimm *nvdimm, const struct nfit_set *set, unsigned position)
{
	for (size_t i = 0; i < nvdimm->dimm_count; i++)
		if (nvdimm->dimms[i].described == set && nvdimm->dimms[i].seat.position == position)
			return true;
	return false;
}

/* Gives the NFIT's empty seats to DIMMs without a hint, in order, if `apply`. Returns the surplus.
 */
static long fill_seats(struct nvdimm *nvdimm, bool apply)
{
	struct dimm *dimm = nvdimm->dimms;
	long surplus = 0;

	for_each_dimm(other, nvdimm)
		surplus += !other->seat.is_known;
	for (const struct nfit_set *set = nvdimm->nfit.sets;
	     set < nvdimm->nfit.sets + nvdimm->nfit.count; set++) {
		for (unsigned position = 0; position < set->ways; position++) {
			if (is_seated(nvdimm, set, position))
				continue;
			surplus--;
			if (!apply)
				continue;
			while (dimm->seat.is_known || dimm->described)
				dimm++;
			dimm->seat = (struct seat){ set_cookie(set->members, set->ways,
							       dimm->geometry.label_size),
						    position, set->ways };
			describe(dimm, set);
		}
	}
	return surplus;
}

static void seat_by_nfit(struct nvdimm *nvdimm)
{
	for_each_dimm(dimm, nvdimm)
		for (size_t i = 0; dimm->seat.is_known && i < nvdimm->nfit.count; i++)
			if (nvdimm->nfit.sets[i].ways == dimm->seat.ways &&
			    nfit_has_cookie(&nvdimm->nfit.sets[i], dimm->seat.cookie,
					    dimm->geometry.label_size))
				describe(dimm, &nvdimm->nfit.sets[i]);
	if (!fill_seats(nvdimm, false))
		fill_seats(nvdimm, true);
}

void nvdimm_seat_dimms(struct nvdimm *nvdimm)
{
	for_each_dimm(dimm, nvdimm) {
		dimm->described = NULL;
		dimm->first_dpa = 0;
		seat_by_labels(dimm,
			       fw_setting_or(&options_of(nvdimm)->settings, "qemu_slot", FW_UNSET));
	}
	if (nvdimm->nfit.count)
		seat_by_nfit(nvdimm);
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

	*set = (struct set){ dimm->seat.ways, { dimm } };
	if (set->ways == 1)
		return 0;
	set->dimms[0] = NULL;
	for_each_dimm(other, nvdimm) {
		if (other->seat.ways != set->ways ||
		    (dimm->described ? other->described != dimm->described
				     : other->seat.cookie != dimm->seat.cookie))
			continue;
		if (set->dimms[other->seat.position])
			return fw_fail(EINVAL, "dimm%u and dimm%u have the same place in their set",
				       set->dimms[other->seat.position]->number, other->number);
		set->dimms[other->seat.position] = other;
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

	*stripe = dimm->described && dimm->described->stripe.lines
			  ? dimm->described->stripe
			  : (struct fw_stripe){ (uint32_t)given, given != FW_UNSET };
	return stripe->lines;
}

uint64_t mapping_start(const struct dimm *dimm)
{
	return dimm->described ? dimm->described->starts[dimm->seat.position] : 0;
}

uint64_t mapping_size(const struct dimm *dimm)
{
	uint64_t end = dimm->first_dpa + (dimm->data ? dimm->data->size : 0);
	uint64_t size = end - FW_MIN(end, mapping_start(dimm));

	return dimm->described ? FW_MIN(size, dimm->described->sizes[dimm->seat.position]) : size;
}

/* QEMU wants the whole file to be a multiple of `align`, and rounds the data down to one. */
uint64_t visible_size(const struct dimm *dimm)
{
	const uint64_t align = 2 * FW_MIB;
	uint64_t size = mapping_size(dimm);
	bool may_be_aligned = !dimm->described && dimm->area && size > align &&
			      (dimm->area_offset + dimm->area->size) % align == 0;

	return may_be_aligned ? fw_round_down(size, align) : size;
}
