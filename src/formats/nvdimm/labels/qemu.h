/* QEMU's command line for DIMM images. */
#pragma once

#include "util/buf.h"

struct qemu_dimm {
	const char *path;
	uint64_t capacity, area_size, slot;
};

int check_qemu_takes(const struct qemu_dimm *dimm);
void add_qemu_dimms(struct fw_buf *out, const struct qemu_dimm *dimms, size_t count);
