#pragma once

#include "formats/btt/state.h"

/* Divides the medium into arenas, in memory. */
int layout_plan(struct btt *btt, const struct btt_plan *plan);
/* Writes the arenas. If `is_live`, the BTT appears at once, and its backup stays unfinished. */
int layout_write(struct btt *btt, bool is_live);
/* Makes an unwritten BTT appear at once. The next flush completes its backup info block. */
int layout_publish(struct btt *btt);
