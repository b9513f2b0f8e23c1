/* boot/: the variables of the boot manager, as text. */
#pragma once

#include "formats/uefi/state.h"

extern const struct fw_row boot_row;

void check_boot(const struct variables *variables, const char *place, struct fw_check *check);
