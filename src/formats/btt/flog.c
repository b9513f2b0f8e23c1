/*
 * The flog: for each lane, its last write and the free block that it left.
 * A lane has four 16-byte positions, two of which take turns.
 */
#include "formats/btt/flog.h"

#include <stdio.h>
#include <stdlib.h>

#define ENTRY_SIZE 16
#define FLOG_LBA FW_LE32(0)
#define FLOG_OLD_MAP FW_LE32(4)
#define FLOG_NEW_MAP FW_LE32(8)
#define FLOG_SEQ FW_LE32(12)

static const char mixed_padding[] = "mixes both padding schemes";

static uint8_t *entry_at(const struct arena *arena, uint32_t lane, unsigned half)
{
	return arena->flog + (size_t)lane * BTT_LANE_SIZE + (half ? arena->second_entry : 0);
}

static uint32_t next_seq(uint32_t seq)
{
	return seq % 3 + 1;
}

struct flog_entry flog_entry(const struct arena *arena, uint32_t lane, unsigned half)
{
	struct fw_span bytes = fw_span(entry_at(arena, lane, half), ENTRY_SIZE);

	return (struct flog_entry){ fw_get(bytes, FLOG_LBA), fw_get(bytes, FLOG_OLD_MAP),
				    fw_get(bytes, FLOG_NEW_MAP), fw_get(bytes, FLOG_SEQ) };
}

int flog_newer_half(const struct arena *arena, uint32_t lane)
{
	uint32_t first = flog_entry(arena, lane, 0).seq, second = flog_entry(arena, lane, 1).seq;

	if (first == second || first > 3 || second > 3)
		return -1;
	return !first || second == next_seq(first);
}

uint32_t flog_free_block(const struct arena *arena, uint32_t lane)
{
	return flog_entry(arena, lane, flog_newer_half(arena, lane) == 1).old_map & MAP_BLOCK;
}

static void put_entry(uint8_t *to, struct flog_entry entry)
{
	fw_put(to, FLOG_LBA, entry.lba);
	fw_put(to, FLOG_OLD_MAP, entry.old_map);
	fw_put(to, FLOG_NEW_MAP, entry.new_map);
}

void flog_prepare(struct arena *arena, uint32_t lane, struct flog_entry entry)
{
	put_entry(entry_at(arena, lane, !flog_newer_half(arena, lane)), entry);
}

void flog_advance(struct arena *arena, uint32_t lane)
{
	unsigned newer = flog_newer_half(arena, lane) == 1;

	fw_put(entry_at(arena, lane, !newer), FLOG_SEQ,
	       next_seq(flog_entry(arena, lane, newer).seq));
}

int flog_write(struct btt *btt, struct arena *arena, uint32_t lanes)
{
	int rc = fw_store_write(btt->medium, arena->offset + arena->info.flogoff, arena->flog,
				(size_t)lanes * BTT_LANE_SIZE);

	arena->flog_is_ahead = rc < 0;
	return rc;
}

int flog_verify(struct btt *btt, const struct arena *arena)
{
	if (arena->flog_is_ahead || btt->unwritten)
		return 0;
	return fw_store_expect(btt->medium, arena->offset + arena->info.flogoff,
			       fw_span(arena->flog, (size_t)arena->info.nfree * BTT_LANE_SIZE));
}

void flog_init(struct arena *arena, enum btt_dialect dialect)
{
	arena->second_entry = ENTRY_SIZE;
	for (uint32_t lane = 0; lane < arena->info.nfree; lane++) {
		uint32_t block =
			(arena->info.external_nlba + lane) | (dialect == BTT_PMDK ? MAP_ZERO : 0);

		put_entry(entry_at(arena, lane, 0), (struct flog_entry){ lane, block, block, 0 });
		fw_put(entry_at(arena, lane, 0), FLOG_SEQ, 1);
	}
}

static bool uses_position(const struct arena *arena, uint32_t lane, size_t position)
{
	return !fw_is_zero(entry_at(arena, lane, 0) + position * ENTRY_SIZE, ENTRY_SIZE);
}

/* By a vote, so that junk in one lane does not have all the others misread. */
static unsigned find_second_entry(const struct arena *arena)
{
	int lead = 0;

	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (!uses_position(arena, lane, 3))
			lead += uses_position(arena, lane, 2) - uses_position(arena, lane, 1);
	return lead > 0 ? 2 * ENTRY_SIZE : ENTRY_SIZE;
}

/* Gives the lane's newer entry, or what is wrong with it. */
static const char *read_lane(const struct arena *arena, uint32_t lane, struct flog_entry *entry)
{
	int half = flog_newer_half(arena, lane);

	if (half < 0)
		return "has no valid pair of sequence numbers";
	if (uses_position(arena, lane, arena->second_entry == ENTRY_SIZE ? 2 : 1))
		return mixed_padding;
	*entry = flog_entry(arena, lane, (unsigned)half);
	entry->old_map &= MAP_BLOCK;
	entry->new_map &= MAP_BLOCK;
	if (FW_MAX(entry->old_map, entry->new_map) >= arena->info.internal_nlba)
		return "names a block beyond the data area";
	if (entry->old_map != entry->new_map && entry->lba >= arena->info.external_nlba)
		return "names a sector beyond the arena";
	return NULL;
}

const char *flog_lane_fault(const struct arena *arena, uint32_t lane)
{
	struct flog_entry entry;
	const char *why = read_lane(arena, lane, &entry);

	if (!why && uses_position(arena, lane, 3))
		return mixed_padding;
	return !why && arena->repeats_block[lane] ? "owns the free block of an earlier lane" : why;
}

static int compare_claims(const void *a, const void *b)
{
	return FW_ORDER(*(const uint64_t *)a, *(const uint64_t *)b);
}

static void find_faults(struct arena *arena)
{
	uint64_t claims[FW_MAX_LANES];
	size_t count = 0;

	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (!flog_lane_fault(arena, lane))
			claims[count++] = (uint64_t)flog_free_block(arena, lane) << 32 | lane;
	qsort(claims, count, sizeof(*claims), compare_claims);
	for (size_t i = 1; i < count; i++)
		arena->repeats_block[(uint32_t)claims[i]] = claims[i] >> 32 == claims[i - 1] >> 32;
	for (uint32_t lane = 0; !arena->flog_fault[0] && lane < arena->info.nfree; lane++) {
		const char *why = flog_lane_fault(arena, lane);

		if (why)
			snprintf(arena->flog_fault, sizeof(arena->flog_fault), "flog lane %u %s",
				 lane, why);
	}
}

void flog_begin_reset(struct arena *arena, uint32_t lane, uint32_t block)
{
	for (unsigned half = 0; half < 2; half++) {
		fw_put(entry_at(arena, lane, half), FLOG_LBA, 0);
		fw_put(entry_at(arena, lane, half), FLOG_OLD_MAP, block);
	}
}

/* The padding goes only now: without it, a stale entry could look sound after a cut. */
void flog_finish_reset(struct arena *arena, uint32_t lane)
{
	uint32_t block = flog_entry(arena, lane, 0).old_map;

	memset(entry_at(arena, lane, 0), 0, BTT_LANE_SIZE);
	for (unsigned half = 0; half < 2; half++) {
		put_entry(entry_at(arena, lane, half), (struct flog_entry){ 0, block, block, 0 });
		fw_put(entry_at(arena, lane, half), FLOG_SEQ, half + 1);
	}
	arena->repeats_block[lane] = false;
}

/*
 * A write is pending only if the map still holds its `old`. That the map lacks
 * its `new` proves nothing: another lane may have rewritten the sector since.
 */
static int note_if_pending(struct btt *btt, struct arena *arena, uint32_t lane)
{
	struct flog_entry entry;
	uint8_t mapped[BTT_ENTRY_SIZE];
	size_t at = 0;

	if (read_lane(arena, lane, &entry) || entry.old_map == entry.new_map)
		return 0;
	while (at < arena->pending_count && arena->pending[at].lba != entry.lba)
		at++;

	int rc = fw_store_read(btt->medium, entry_offset(arena, entry.lba), mapped, sizeof(mapped));

	if (rc < 0)
		return rc;

	uint32_t now =
		at < arena->pending_count ? arena->pending[at].entry : map_entry_at(mapped, 0);

	if (map_block(now, entry.lba) != entry.old_map)
		return 0;
	arena->pending[at] = (struct pending_entry){ entry.lba, entry.new_map | MAP_NORMAL };
	arena->pending_count += at == arena->pending_count;
	return 1;
}

int flog_load(struct btt *btt, struct arena *arena)
{
	uint32_t lanes = arena->info.nfree;
	int rc = fw_store_read(btt->medium, arena->offset + arena->info.flogoff, arena->flog,
			       (size_t)lanes * BTT_LANE_SIZE);

	if (rc < 0)
		return rc;
	arena->second_entry = find_second_entry(arena);
	find_faults(arena);
	arena->pending = calloc(lanes, sizeof(*arena->pending));
	if (!arena->pending)
		return fw_no_memory();

	/* Another writer may leave one sector pending in two lanes, the later in the lower. */
	for (int pass = 0; pass < 2 && (!pass || arena->pending_count); pass++)
		for (uint32_t lane = 0; rc >= 0 && lane < lanes; lane++)
			rc = note_if_pending(btt, arena, lane);
	return FW_MIN(rc, 0);
}
