#pragma once

#include "store/store.h"

/* A resizable store that starts as a copy of the bytes. Only written pages take memory. */
int fw_memory_new(struct fw_span bytes, struct fw_store **out);
