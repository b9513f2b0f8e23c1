#pragma once

#include "formats/btt/open.h"

/*
 * Mends info blocks and torn lanes, and finishes interrupted writes. With `force` it also marks
 * the sectors in doubt as bad, and overwrites bytes that may be a raw disk's data.
 */
int btt_repair(struct btt *btt, bool force);
