/* What keeps U-Boot from booting a FIT whose hashes are right. */
#pragma once

#include "formats/fit/images.h"

/* Appends a sentence and a NUL for each flaw. */
int fit_list_flaws(const struct fit *fit, struct fw_buf *out);
/* Fails if `new` has a flaw that `old` has not. */
int fit_refuse_new_flaws(const struct fit *old, const struct fit *new);
