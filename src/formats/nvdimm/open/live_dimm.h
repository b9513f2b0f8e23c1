/* The label area of a DIMM in this machine, /dev/nmemN, through the kernel's ioctls. */
#pragma once

#include "store/store.h"

#include <sys/stat.h>

bool is_live_dimm(const struct stat *status);
/* Takes the flags of fw_file_open(). */
int live_dimm_open(const char *path, unsigned flags, struct fw_store **out);
