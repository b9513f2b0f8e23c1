/* UEFI hand-off blocks. */
#pragma once

#include "image/check.h"
#include "tree/tree.h"

int fill_hobs(struct fw_node *entry);
int check_hobs(struct fw_span data, const char *place, struct fw_check *check);
