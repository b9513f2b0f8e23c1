/* boot/: the variables of the boot manager, as text. */
#pragma once

#include "formats/uefi/load_option.h"
#include "formats/uefi/state.h"

extern const struct fw_row boot_row;

void check_boot(const struct variables *variables, const char *place, struct fw_check *check);

#define ANY_NUMBER (-1)

/* Whether the directory is boot/, and the name is an unused number, or "new" for ANY_NUMBER. */
bool names_new_option(const struct fw_node *dir, const char *name, int *number);
/*
 * Makes an option, and returns its number. With ANY_NUMBER, one that has these values already will
 * do. The nodes are stale afterwards.
 */
int compose_option(struct fw_node *dir, int number, const struct option_field *fields,
		   bool goes_first);
