/* NVDIMMs: label areas, and the namespaces that they describe. */
#pragma once

#include "formats/format.h"
#include "formats/nvdimm/label.h"

extern const struct fw_format nvdimm_format;
extern const char *const label_versions[];

/* Whether the source as a whole is a DIMM. *end is where its label area ends, or 0. */
bool nvdimm_fills(struct fw_source *source, uint64_t *end);

#define NVDIMM_USUAL_STRIPE 4096

/* A new DIMM, or a set of like ones. */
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
/* The sizes and slot of the DIMM that owns a source. The slot is FW_UNSET if any would do. */
int nvdimm_plan_for_qemu(const struct fw_source *source, struct nvdimm_plan *plan);
/* Gives a blank store its label area. */
int nvdimm_create(struct fw_store *store, const struct nvdimm_plan *plan, unsigned position);
