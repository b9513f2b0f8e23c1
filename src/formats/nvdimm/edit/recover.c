#include "formats/nvdimm/edit/recover.h"

#include "formats/nvdimm/namespaces/assemble.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/namespaces/update.h"

#include <stdlib.h>

static int roll_forward(const struct namespace *ns)
{
	struct label settled[FW_MAX_DIMMS];
	size_t count = ns->label_count;

	for (size_t i = 0; i < count; i++) {
		settled[i] = ns->labels[0];
		settled[i].dimm = ns->labels[i].dimm;
		label_set(&settled[i], LABEL_POSITION, label_get(&ns->labels[i], LABEL_POSITION));
		label_set(&settled[i], LABEL_DPA, label_get(&ns->labels[i], LABEL_DPA));
		label_set_flag(&settled[i], FLAG_UPDATING, false);
	}
	return labels_commit_at_once(&(struct label_change){ settled, count, ns->labels, count });
}

static bool has_free_slots(const struct namespace *ns)
{
	for (size_t i = 0; i < ns->label_count; i++)
		if (!dimm_free_slots(ns->labels[i].dimm))
			return false;
	return true;
}

int nvdimm_recover(struct nvdimm *nvdimm)
{
	bool changed = false;
	int rc = 0;

	for_each_namespace(ns, nvdimm) {
		if (rc < 0 || ns->recovery == RECOVERY_NONE || namespace_frozen(ns) ||
		    !has_free_slots(ns))
			continue;
		rc = ns->recovery == RECOVERY_FORWARD
			     ? roll_forward(ns)
			     : labels_commit_at_once(&(struct label_change){
				       .drop = ns->labels, .drop_count = ns->label_count });
		changed = true;
	}
	/* Otherwise the DIMM would lack its second index block until a label next changes. */
	for_each_dimm(dimm, nvdimm) {
		const struct label_change none = { 0 };

		if (!rc && dimm_is_staged(dimm) && !dimm_check_change(dimm, &none))
			rc = dimm_commit(dimm, &none);
	}
	if (rc < 0 || !changed)
		return rc;
	nvdimm_find_positions(nvdimm);
	return nvdimm_assemble(nvdimm);
}
