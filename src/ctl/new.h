/* The kinds of image that `new` makes. Each takes its file's name from the call's second operand.
 */
#pragma once

#include "ctl/ctl.h"
#include "ctl/output.h"

/* new_disk.c */
int new_nvdimm(struct call *call);
int new_btt(struct call *call);
int new_pmemblk(struct call *call);
