/*
 * Giving a namespace its contents. Both functions check all that they can before they write,
 * and rebuild the namespaces.
 */
#pragma once

#include "formats/nvdimm/namespaces/contents.h"

/* For a namespace whose labels are not on the DIMMs yet. */
int namespace_establish(struct namespace *ns, enum mode mode, uint32_t sector_size);
int namespace_reestablish(struct namespace *ns, enum mode mode, uint32_t sector_size);
