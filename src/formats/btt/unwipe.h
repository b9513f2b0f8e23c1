/* A BTT whose namespace has lost its first 8K, as after ndctl destroy-namespace. */
#pragma once

#include "formats/btt/open.h"

#define BTT_WIPED_SIZE (8 * FW_KIB)

/* 1 if an arena with this info block could start at offset, going by the first lane of its flog. */
int btt_has_flog_at(struct fw_store *medium, uint64_t offset, const struct btt_info *info);
/* 1 if the first info block is zeros, or a copy of its backup that was cut short. */
int btt_is_wiped(struct btt *btt);
/*
 * Marks the sectors bad that were zeroed with that block, lists them in `bad`, and then copies the
 * backup to the front. It writes to the medium, so the BTT must be opened again afterwards.
 */
int btt_unwipe(struct btt *btt, struct fw_buf *bad);
