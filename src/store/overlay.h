#pragma once

#include "store/store.h"

enum fw_keeping {
	FW_IN_MEMORY,
	FW_IN_A_TEMPORARY_FILE,
};

/* A writable store that keeps its changes apart, and only reads the one below. */
int fw_overlay_new(struct fw_store *below, enum fw_keeping keeping, struct fw_store **out);
