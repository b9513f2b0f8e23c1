/* /dev/mtdN: raw flash, through Linux's MTD interface. */
#pragma once

#include "source/flash.h"

#include <sys/stat.h>

bool fw_is_mtd(const struct stat *status);
/* With fw_file_open()'s flags. If writing is not permitted, the store comes back frozen. */
int fw_mtd_open(const char *path, const struct stat *status, unsigned flags, struct fw_flash **out);
