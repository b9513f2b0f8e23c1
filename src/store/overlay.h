#pragma once

#include "store/store.h"

/* A writable store that keeps its changes in memory, and never touches the one below. */
int fw_overlay_new(struct fw_store *below, struct fw_store **out);
