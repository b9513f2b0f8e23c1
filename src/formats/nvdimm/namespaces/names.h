/* Choosing each namespace's directory: by name where that is safe, else by UUID. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

#define LABELLESS "labelless"

int nvdimm_name_directories(struct nvdimm *nvdimm);
/* Names one directory, whether or not another namespace has that name. */
void name_directory(struct namespace *ns);
int check_directory_name(const char *name);
