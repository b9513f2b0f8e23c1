/* Notes of `check`: what is unwise about the keys of a sound store. */
#pragma once

#include "formats/uefi/records.h"
#include "image/check.h"

void note_keys(const struct variables *variables, bool is_enforcing, const char *place,
	       struct fw_check *check);
/* Whether the firmware could still take an update of its keys. */
void note_room(const struct varstore *varstore, const char *place, struct fw_check *check);
