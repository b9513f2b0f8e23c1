#include "formats/nvdimm/namespaces/extent.h"

#include "formats/nvdimm/namespaces/positions.h"

#include <stdlib.h>

/* What a label describes, as far as the image has it. */
static struct fw_extent extent_of(const struct label *label)
{
	struct fw_store *data = label->dimm->data;
	uint64_t offset = FW_MIN(label_get(label, LABEL_DPA) - label->dimm->first_dpa, data->size);

	return (struct fw_extent){ data, offset,
				   FW_MIN(label_get(label, LABEL_RAWSIZE), data->size - offset) };
}

bool namespace_stripe(const struct namespace *ns, struct fw_stripe *stripe)
{
	const struct nfit_set *set = ns->dimm->nfit_set;

	for (size_t i = 0; set && i < ns->label_count; i++)
		if (set->ways != ns->label_count || ns->labels[i].dimm->nfit_set != set ||
		    ns->labels[i].dimm->member.position != i)
			return false;
	return stripe_of(ns->nvdimm, ns->dimm, stripe);
}

/* The pattern starts with the mapping, so a namespace may begin in the middle of it. */
static int interleave(const struct namespace *ns, struct fw_extent *extents, struct fw_store **out)
{
	struct fw_stripe stripe;
	struct fw_store *region;

	namespace_stripe(ns, &stripe);

	uint64_t period = (uint64_t)stripe.line_size * stripe.lines, shortest = UINT64_MAX;
	uint64_t phase = (label_get(ns->labels, LABEL_DPA) - mapping_start(ns->dimm)) % period;

	for (size_t i = 0; i < ns->label_count; i++) {
		bool is_in_phase =
			phase <= extents[i].offset &&
			(label_get(&ns->labels[i], LABEL_DPA) - mapping_start(ns->labels[i].dimm)) %
					period ==
				phase;

		extents[i].offset -= is_in_phase ? phase : 0;
		shortest = FW_MIN(shortest,
				  is_in_phase ? extents[i].store->size - extents[i].offset : 0);
	}
	for (size_t i = 0; i < ns->label_count; i++)
		extents[i].size = fw_round_down(shortest, period);

	int rc = fw_interleave_new(extents, ns->label_count, &stripe, &region);

	if (rc < 0)
		return rc;

	uint64_t start = FW_MIN(phase * ns->label_count, region->size);

	rc = fw_range_new(region, start, FW_MIN(ns->size, region->size - start), out);
	fw_store_unref(region);
	return rc;
}

int namespace_extent(const struct namespace *ns, struct fw_store **out)
{
	if (!ns->label_count)
		return fw_range_new(ns->dimm->data, 0, ns->size, out);

	FW_AUTO_FREE struct fw_extent *extents = calloc(ns->label_count, sizeof(*extents));

	if (!extents)
		return fw_no_memory();
	for (size_t i = 0; i < ns->label_count; i++)
		extents[i] = extent_of(&ns->labels[i]);
	if (namespace_is_interleaved(ns))
		return interleave(ns, extents, out);
	return fw_concat_new(extents, namespace_is_block(ns) ? ns->label_count : 1, out);
}
