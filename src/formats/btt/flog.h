#pragma once

#include "formats/btt/state.h"

void flog_init(struct arena *arena, enum btt_dialect dialect);
/* Reads and checks the flog, and lists what it says is pending. */
int flog_load(struct btt *btt, struct arena *arena);
struct flog_entry flog_entry(const struct arena *arena, uint32_t lane, unsigned half);
/* Which half of a lane is the newer, or -1 if that cannot be told. */
int flog_newer_half(const struct arena *arena, uint32_t lane);
uint32_t flog_free_block(const struct arena *arena, uint32_t lane);
/* Why a lane is torn, or NULL. */
const char *flog_lane_fault(const struct arena *arena, uint32_t lane);
/* In memory: the two steps that give a torn lane this free block. */
void flog_begin_reset(struct arena *arena, uint32_t lane, uint32_t block);
void flog_finish_reset(struct arena *arena, uint32_t lane);
/* In memory: fills in a lane's older half but for its seq; makes that half the newer. */
void flog_prepare(struct arena *arena, uint32_t lane, struct flog_entry entry);
void flog_advance(struct arena *arena, uint32_t lane);
int flog_write(struct btt *btt, struct arena *arena, uint32_t lanes);
/* Fails, and freezes the medium, if somebody else has written the BTT. */
int flog_verify(struct btt *btt, const struct arena *arena);
