#pragma once

#include "store/store.h"

/* An empty, resizable store in memory, which holds only the pages that were written. */
int fw_sparse_new(struct fw_store **out);
