#pragma once

#include "formats/btt/open.h"
#include "image/structure.h"

void btt_add_regions(const struct btt *btt, struct fw_map *map);
struct fw_node *btt_attach(struct btt *btt, struct fw_node *dir, const char *name);
