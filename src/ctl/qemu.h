/* QEMU's command line for images. */
#pragma once

#include "formats/nvdimm/nvdimm.h"

struct qemu_dimm {
	const char *path;
	struct nvdimm_plan plan; /* its capacity, area_size and qemu_slot */
};

/* Prints a word so that a shell reads it back; QEMU's own options want commas doubled. */
void print_quoted(const char *text, bool double_commas);
int check_qemu_takes(const struct nvdimm_plan *plan);
/* Without a newline. */
void print_qemu_dimms(const struct qemu_dimm *dimms, size_t count);
