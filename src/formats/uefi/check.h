/* What is wrong with a varstore, and what lies where in it. */
#pragma once

#include "image/structure.h"

int uefi_check(struct fw_structure *structure, struct fw_check *check);
int uefi_repair(struct fw_structure *structure);
int uefi_map(struct fw_structure *structure, struct fw_map *map);
void uefi_measure(const struct fw_structure *structure, struct fw_space *space);
