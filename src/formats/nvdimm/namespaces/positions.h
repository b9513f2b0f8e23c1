/*
 * Each DIMM's place in its interleave set. An image does not record it, but its labels hint at
 * it, and an NFIT may tell.
 */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* The DIMMs that a namespace spans, by position. */
struct set {
	unsigned ways;
	struct dimm *dimms[FW_MAX_DIMMS];
	bool spares_tail;	/* no space is free beyond visible_size() */
	struct choices choices; /* of a draft, whose dpa and align narrow the free space */
};

int nvdimm_read_nfit(struct nvdimm *nvdimm);
void nvdimm_find_positions(struct nvdimm *nvdimm);
/* Fails unless all DIMMs of this one's set are known to be here. */
int set_of(struct nvdimm *nvdimm, struct dimm *dimm, struct set *set);
/* False if nothing says how the DIMM's set is interleaved. */
bool stripe_of(const struct nvdimm *nvdimm, const struct dimm *dimm, struct fw_stripe *stripe);
/* The part of a DIMM that namespaces can lie in. */
uint64_t mapping_start(const struct dimm *dimm);
uint64_t mapping_size(const struct dimm *dimm);
/* How much of that a guest has even under QEMU's align=2M. */
uint64_t visible_size(const struct dimm *dimm);
