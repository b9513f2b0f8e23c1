/* An ELF core of a machine's memory, as its physical address space. */
#pragma once

#include "store/store.h"

struct fw_core_summary {
	uint64_t held; /* bytes, among the holes */
	bool is_cut;
};

int fw_core_open(struct fw_store *file, struct fw_store **out, struct fw_core_summary *summary);
