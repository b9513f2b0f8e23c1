#include "formats/nvdimm/namespaces/interrupted.h"

#include "formats/nvdimm/namespaces/positions.h"

/* What a DIMM's slots, live or not, hold of a namespace. */
struct traces {
	bool any, settled;
};

static struct traces find_traces(struct dimm *dimm, const struct namespace *ns)
{
	struct traces traces = { 0 };

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		struct label label;

		if (memcmp(dimm_slot(dimm, slot).data + LABEL_UUID, ns->labels->bytes + LABEL_UUID,
			   16) != 0 ||
		    dimm_read_label(dimm, slot, &label))
			continue;
		traces.any = true;
		traces.settled |= !label_is_updating(&label);
	}
	return traces;
}

static bool is_blank(const struct namespace *ns)
{
	for (const struct label *label = ns->labels; label < ns->labels + ns->label_count; label++)
		if (!label->dimm->data ||
		    fw_store_is_blank(label->dimm->data,
				      label_get(label, LABEL_DPA) - label->dimm->first_dpa,
				      label_get(label, LABEL_RAWSIZE)) <= 0)
			return false;
	return true;
}

/*
 * A label that is missing proves a broken-off create or delete only if the
 * right DIMM is here and sound. An older copy of that DIMM has the right seat
 * too; so if the namespace was ever whole, each DIMM must show a trace of it.
 * Old kernels left UPDATING set in finished labels, so without those traces the
 * namespace goes only if there is nothing to lose.
 */
static bool is_abandoned(const struct namespace *ns)
{
	bool was_whole = false, all_have_traces = true;
	struct set set;

	if (set_of(ns->nvdimm, ns->dimm, &set) < 0 ||
	    set.ways != label_get(ns->labels, LABEL_NLABEL) ||
	    ns->dimm->seat.cookie != label_get(ns->labels, LABEL_COOKIE))
		return false;
	for (unsigned i = 0; i < set.ways; i++) {
		if (!dimm_has_labels(set.dimms[i]) || set.dimms[i]->fault ||
		    dimm_has_ignored_label(set.dimms[i]))
			return false;

		struct traces traces = find_traces(set.dimms[i], ns);

		was_whole |= traces.settled;
		all_have_traces &= traces.any;
	}
	return all_have_traces || (!was_whole && is_blank(ns));
}

enum recovery recovery_for(const struct namespace *ns)
{
	bool updating = false;

	for (size_t i = 0; i < ns->label_count; i++)
		updating |= label_is_updating(&ns->labels[i]);
	if (!updating || ns->fault || !namespace_is_interleaved(ns))
		return RECOVERY_NONE;
	if (ns->state != STATE_INCOMPLETE)
		return RECOVERY_FORWARD;
	return is_abandoned(ns) ? RECOVERY_BACK : RECOVERY_NONE;
}
