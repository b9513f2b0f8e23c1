#pragma once

#include "formats/btt/open.h"
#include "image/structure.h"

bool btt_has_bad_backup(const struct btt *btt);
int btt_check(struct btt *btt, const char *place, struct fw_check *check);
/*
 * Copies a sound info block over its damaged copy, and finishes interrupted
 * writes. Without `force` it spares bytes that may be a raw disk's data.
 */
int btt_repair(struct btt *btt, bool force);
