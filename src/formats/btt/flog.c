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

static bool position_is_used(const struct arena *arena, size_t position)
{
	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (!fw_is_zero(entry_at(arena, lane, 0) + position * ENTRY_SIZE, ENTRY_SIZE))
			return true;
	return false;
}

/* Gives the lane's newer entry, or what is wrong with it. */
static const char *read_lane(const struct arena *arena, uint32_t lane, struct flog_entry *entry)
{
	int half = flog_newer_half(arena, lane);

	if (half < 0)
		return "has no valid pair of sequence numbers";
	*entry = flog_entry(arena, lane, (unsigned)half);
	entry->old_map &= MAP_BLOCK;
	entry->new_map &= MAP_BLOCK;
	if (FW_MAX(entry->old_map, entry->new_map) >= arena->info.internal_nlba)
		return "names a block beyond the data area";
	if (entry->old_map != entry->new_map && entry->lba >= arena->info.external_nlba)
		return "names a sector beyond the arena";
	return NULL;
}

static int compare_blocks(const void *a, const void *b)
{
	return FW_ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

static void find_fault(struct arena *arena)
{
	uint32_t free_blocks[FW_MAX_LANES], lanes = arena->info.nfree;
	char *fault = arena->flog_fault;
	size_t room = sizeof(arena->flog_fault);

	if (position_is_used(arena, 3) ||
	    (position_is_used(arena, 1) && position_is_used(arena, 2))) {
		snprintf(fault, room, "the flog mixes both padding schemes");
		return;
	}
	for (uint32_t lane = 0; lane < lanes; lane++) {
		struct flog_entry entry;
		const char *why = read_lane(arena, lane, &entry);

		if (why) {
			snprintf(fault, room, "flog lane %u %s", lane, why);
			return;
		}
		free_blocks[lane] = entry.old_map;
	}
	qsort(free_blocks, lanes, sizeof(*free_blocks), compare_blocks);
	for (uint32_t i = 1; i < lanes; i++)
		if (free_blocks[i] == free_blocks[i - 1])
			snprintf(fault, room, "two flog lanes own the free block %u",
				 free_blocks[i]);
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
	arena->second_entry = position_is_used(arena, 2) ? 2 * ENTRY_SIZE : ENTRY_SIZE;
	find_fault(arena);
	arena->pending = calloc(lanes, sizeof(*arena->pending));
	if (!arena->pending)
		return fw_no_memory();

	/* Another writer may leave one sector pending in two lanes, the later in the lower. */
	for (int pass = 0; pass < 2 && (!pass || arena->pending_count); pass++)
		for (uint32_t lane = 0; rc >= 0 && lane < lanes; lane++)
			rc = note_if_pending(btt, arena, lane);
	return FW_MIN(rc, 0);
}
