#pragma once

#include "store/store.h"

/* A resizable store that holds a copy of bytes. */
int fw_memory_new(struct fw_span bytes, struct fw_store **out);
