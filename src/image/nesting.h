/* Checking, repairing and mapping a table that has a codec, and all that it holds. */
#pragma once

#include "image/model.h"

int fw_check_instances(struct fw_structure *structure, struct fw_check *check);
/* All repairs are one update. */
int fw_repair_instances(struct fw_structure *structure);
int fw_map_instances(struct fw_structure *structure, struct fw_map *map);
/* Sets the `link` of a structure that its holder shows too. */
int fw_link_to_holder(struct fw_structure *inner);
