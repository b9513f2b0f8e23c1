#include "formats/nvdimm/rescue/undelete.h"

#include "formats/nvdimm/rescue/revive.h"

/* Whether two DIMMs got these labels in one update. Their places in the set may differ. */
static bool belong_together(struct label a, const struct label *b)
{
	label_set(&a, LABEL_POSITION, label_get(b, LABEL_POSITION));
	label_set(&a, LABEL_DPA, label_get(b, LABEL_DPA));
	label_set(&a, LABEL_SLOT, label_get(b, LABEL_SLOT));
	label_set_flag(&a, FLAG_UPDATING, label_is_updating(b));
	return !memcmp(a.bytes, b->bytes, FW_OFFSET(LABEL_CHECKSUM));
}

/* Fills in the positions that the chosen label leaves open. */
static int gather_set(const struct label *chosen, struct label labels[FW_MAX_DIMMS])
{
	size_t ways = label_get(chosen, LABEL_NLABEL);
	struct label label;

	for_each_dimm(dimm, chosen->dimm->nvdimm) {
		for (uint32_t slot = 0; dimm != chosen->dimm && slot < dimm->geometry.slots;
		     slot++) {
			if (!dimm_read_stale(dimm, slot, &label) ||
			    !belong_together(label, chosen) ||
			    label_get(&label, LABEL_POSITION) >= ways)
				continue;

			struct label *place = &labels[label_get(&label, LABEL_POSITION)];

			if (place->dimm && place->dimm != dimm)
				return fw_fail(EINVAL,
					       "dimm%u and dimm%u have the same place in its set",
					       place->dimm->number, dimm->number);
			if (!place->dimm || label_is_updating(place))
				*place = label;
		}
	}
	for (size_t i = 0; i < ways; i++) {
		if (!labels[i].dimm)
			return fw_fail(ENODEV,
				       "it spans %zu DIMMs, and none here has its label for "
				       "position %zu; give all DIMMs of the set, or see lost/",
				       ways, i);
		for (size_t j = 0; j < i; j++)
			if (labels[i].dimm == labels[j].dimm)
				return fw_fail(EINVAL, "dimm%u has its labels for two positions",
					       labels[i].dimm->number);
	}
	return 0;
}

/* Resizing leaves stale extents behind, and nothing tells them from the last ones. */
static int check_is_one_extent(const struct label *chosen)
{
	struct label other;

	for (uint32_t slot = 0; slot < chosen->dimm->geometry.slots; slot++)
		if (dimm_read_stale(chosen->dimm, slot, &other) &&
		    label_has_uuid(&other, chosen->bytes + LABEL_UUID) &&
		    label_get(&other, LABEL_DPA) != label_get(chosen, LABEL_DPA))
			return fw_fail(ENOTSUP,
				       "it is a block namespace with another extent in slot %u, "
				       "and nothing tells which extents it had last",
				       slot);
	return 0;
}

int slot_undelete(struct dimm *dimm, uint32_t slot)
{
	struct label chosen, labels[FW_MAX_DIMMS] = { 0 };
	const char *why = dimm_read_label(dimm, slot, &chosen);
	size_t ways = label_spans_dimms(&chosen) ? label_get(&chosen, LABEL_NLABEL) : 1;
	size_t position = ways > 1 ? label_get(&chosen, LABEL_POSITION) : 0;

	if (!why && fw_is_zero(chosen.bytes + LABEL_UUID, 16))
		why = "it names no namespace";
	if (!why && (ways > FW_MAX_DIMMS || position >= ways))
		why = "its position and nlabel suit no set";
	if (why)
		return fw_fail(EINVAL, "its label cannot be used: %s", why);
	labels[position] = chosen;

	int rc = ways > 1 ? gather_set(&chosen, labels) : 0;

	if (!rc && label_is_block(&chosen))
		rc = check_is_one_extent(&chosen);
	if (rc < 0)
		return rc;
	return namespace_revive(&(struct namespace){ dimm->nvdimm, labels->dimm, labels, ways,
						     label_get(&chosen, LABEL_RAWSIZE) * ways },
				dimm->geometry.label_size);
}
