/* secure-boot/: the keys as certificates and hashes. */
#pragma once

#include "formats/uefi/state.h"

extern const struct fw_row secure_boot_row;
/* The same without edk2's mode and switch. */
extern const struct fw_row key_sets_row;

/* What `enabled` reads. */
bool is_enforcing(const struct variables *variables);
void check_secure_boot(const struct variables *variables, const char *place,
		       struct fw_check *check);
void secure_boot_free(struct uefi *uefi);
