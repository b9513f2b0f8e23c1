#pragma once

#include "formats/btt/state.h"

/* The place for a sector's next contents, which the caller fills. May commit to make room. */
int batch_stage(struct btt *btt, uint64_t lba, uint8_t **data);
int batch_commit(struct btt *btt);
/* If the batch is full, has the medium start on its data while the next write comes in. */
int batch_begin(struct btt *btt);
