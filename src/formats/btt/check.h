#pragma once

#include "formats/btt/open.h"
#include "image/structure.h"

bool btt_has_bad_backup(const struct btt *btt);
int btt_check(struct btt *btt, const char *place, struct fw_check *check);
