/* The namespaces/ and by-uuid/ directories, where mkdir makes a draft and rmdir deletes. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

void namespaces_attach(struct nvdimm *nvdimm, struct fw_node *dir);
