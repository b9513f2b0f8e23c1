/* The kinds of image that `new` makes. Each takes its file's name from the call's second operand.
 */
#pragma once

#include "ctl/ctl.h"
#include "ctl/output.h"
#include "formats/rebuild/rebuild.h"

/* One file, or those of a set: the DIMMs, then the NFIT. */
struct files {
	struct fw_destination destination;
	const struct call *call;
	size_t count;
	struct fw_buf paths[FW_MAX_DIMMS + 1];
	struct output outputs[FW_MAX_DIMMS + 1];
};

/* new.c */
int add_file(struct files *files, const char *suffix, uint64_t size);
/* Publishes them unless `rc` is an error, which is passed on. For a set, prints how to open it. */
int finish_files(struct files *files, int rc);

/* new_disk.c */
int new_nvdimm(struct call *call);
int new_btt(struct call *call);
int new_pmemblk(struct call *call);
