/* UEFI hand-off blocks. */
#pragma once

#include "formats/hob_list/tree.h"
#include "image/structure.h"

extern const struct fw_format hob_list_format;

/* For a list that another structure holds, which may lack its first and last block. */
int check_hobs(struct fw_span data, const char *place, struct fw_check *check);
