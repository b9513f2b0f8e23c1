/*
 * Since edk2 202402, AAVMF vets its store at boot (ValidateFvHeader in VirtNorFlashFvb.c), and
 * erases all of it for one fault.
 */
#pragma once

#include "formats/uefi/records.h"
#include "image/check.h"

int check_for_aavmf(const struct store *store, const char *place, struct fw_check *check);
/* Whether there are faults, and a reclaim drops them all without losing a variable. */
bool reclaim_mends_faults(const struct store *store);
