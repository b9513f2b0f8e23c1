/* Judging an update across DIMMs that was interrupted. It only reads; recover.h acts. */
#pragma once

#include "formats/nvdimm/namespaces/namespace.h"

enum recovery recovery_for(const struct namespace *ns);
