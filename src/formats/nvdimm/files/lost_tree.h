#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

/* Adds lost/, unless these are no DIMMs with labels, or they cannot be searched. */
void lost_attach(struct nvdimm *nvdimm, struct fw_node *dir);
/* For the `invent` of that directory: says why it has no lost/. */
int lost_explain(struct fw_node *dir, const char *name, struct fw_node **out);
