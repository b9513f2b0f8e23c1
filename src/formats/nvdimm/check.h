/* What is wrong with label areas and namespaces. Only the repair writes. */
#pragma once

#include "image/structure.h"

int nvdimm_check(struct fw_structure *structure, struct fw_check *check);
int nvdimm_repair(struct fw_structure *structure);
