/* New DIMM images. */
#pragma once

#include "formats/nvdimm/labels/label.h"
#include "image/maker.h"

#define NVDIMM_USUAL_STRIPE 4096

/* A new DIMM, or a set of equal ones. */
struct nvdimm_plan {
	uint64_t capacity, area_size, qemu_slot, ways, interleave;
	uint32_t label_size;
	uint64_t cookie;
	bool has_serials;
	uint32_t serials[FW_MAX_DIMMS]; /* by position */
};

/* Checks the plan and fills in its cookie. A set gets an NFIT, with new serial numbers if it has
 * none. */
int nvdimm_plan_set(struct nvdimm_plan *plan, struct fw_buf *nfit);
/* Chooses a set's stripe, or its serial numbers if it has none, so as to get this cookie, if any
 * do. */
void nvdimm_aim_at_cookie(struct nvdimm_plan *plan, uint64_t cookie);
/* Gives a blank store its label area. */
int nvdimm_create(struct fw_store *store, const struct nvdimm_plan *plan, unsigned position);
/* A file for each DIMM, and for a set's NFIT. Without `positions`, each is at its own number. */
int nvdimm_make_files(struct fw_making *making, const struct nvdimm_plan *plan,
		      const uint64_t *positions, struct fw_span nfit);
