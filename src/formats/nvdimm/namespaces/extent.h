/* Where the bytes of a namespace are, going by its labels and its set's stripe. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

bool namespace_stripe(const struct namespace *ns, struct fw_stripe *stripe);
/* The bytes of a namespace, as a new store. It is short where the labels pass the image. */
int namespace_extent(const struct namespace *ns, struct fw_store **out);
