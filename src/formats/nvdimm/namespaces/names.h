/* Choosing each namespace's directory: by name where that is safe, else by UUID. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

#define LABELLESS "labelless"

int nvdimm_name_directories(struct nvdimm *nvdimm);
/* Checks the name alone, not whether another namespace has it. */
void name_directory(struct namespace *ns);
int check_directory_name(const char *name);
