/*
 * Giving each block one owner again. Each step ends in a flush, and a repair that is cut can be run
 * again with the same result.
 *
 *  1. Finish the pending writes of sound lanes.
 *  2. Mark every sector in doubt as bad. If one of a pair moved first, the other would look sound.
 *  3. Give each surplus sector a block without an owner.
 *  4. Name such a block as `old` in both entries of each torn lane.
 *  5. Make those entries valid. Whichever of them counts meanwhile, the free block is the same.
 */
#include "formats/btt/repair.h"

#include "formats/btt/audit.h"
#include "formats/btt/flog.h"
#include "formats/btt/map.h"

#include <stdlib.h>

static int mend_info_blocks(struct btt *btt, struct arena *arena)
{
	if (!arena->primary_bad && arena->backup != BACKUP_BAD)
		return 0;

	int rc = fw_store_write(btt->medium,
				arena->offset + (arena->primary_bad ? 0 : arena->info.infooff),
				arena->block, sizeof(arena->block));

	if (!rc)
		rc = fw_store_flush(btt->medium);
	if (!rc) {
		arena->primary_bad = arena->primary_foreign = false;
		arena->backup = BACKUP_GOOD;
	}
	return rc;
}

static int finish_writes(struct btt *btt, struct arena *arena)
{
	int rc = 0;

	for (size_t i = 0; !rc && i < arena->pending_count; i++)
		rc = map_write(btt, arena, arena->pending[i].lba, 1);
	if (!rc && arena->pending_count)
		rc = fw_store_flush(btt->medium);
	if (!rc)
		arena->pending_count = 0;
	return rc;
}

static int mark_doubts(struct btt *btt, const struct audit *audit)
{
	int rc;

	btt->seems_readable = false;
	for (uint32_t lba = 0, block; (rc = audit_next_doubt(audit, &lba, &block)) > 0; lba++) {
		rc = map_put(btt, audit->arena, lba, block | MAP_ERROR);
		if (rc < 0)
			return rc;
	}
	return rc < 0 ? rc : fw_store_flush(btt->medium);
}

/* `next` is where the search goes on. */
static int take_block(const struct audit *audit, uint32_t *next, uint32_t *block)
{
	*block = audit_next_ownerless(audit, *next);
	*next = *block + 1;
	return *block < audit->arena->info.internal_nlba
		       ? 0
		       : fw_fail(ESTALE, "the map changed during the repair");
}

/* A contested block stays with its lane, or else with its first sector. */
static int move_surplus(struct btt *btt, const struct audit *audit, uint32_t *next)
{
	const struct arena *arena = audit->arena;
	FW_AUTO_FREE uint8_t *kept = calloc(arena->info.internal_nlba / 8 + 1, 1);
	int rc;

	if (!kept)
		return fw_no_memory();
	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (!flog_lane_fault(arena, lane))
			set_bit(kept, flog_free_block(arena, lane));
	for (uint32_t lba = 0, block; (rc = audit_next_doubt(audit, &lba, &block)) > 0; lba++) {
		if (block < arena->info.internal_nlba && !has_bit(kept, block)) {
			set_bit(kept, block);
			continue;
		}
		rc = take_block(audit, next, &block);
		if (!rc)
			rc = map_put(btt, arena, lba, block | MAP_ERROR);
		if (rc < 0)
			return rc;
	}
	return rc < 0 ? rc : fw_store_flush(btt->medium);
}

static int store_flog(struct btt *btt, struct arena *arena)
{
	int rc = flog_write(btt, arena, arena->info.nfree);

	return rc < 0 ? rc : fw_store_flush(btt->medium);
}

static int mend_lanes(struct btt *btt, const struct audit *audit, uint32_t *next)
{
	struct arena *arena = audit->arena;
	uint32_t torn[FW_MAX_LANES], count = 0, block;
	int rc = 0;

	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (flog_lane_fault(arena, lane))
			torn[count++] = lane;
	for (uint32_t i = 0; !rc && i < count; i++) {
		rc = take_block(audit, next, &block);
		flog_begin_reset(arena, torn[i], block | (btt->dialect == BTT_PMDK ? MAP_ZERO : 0));
	}
	if (!rc)
		rc = store_flog(btt, arena);
	if (rc < 0)
		return rc;
	for (uint32_t i = 0; i < count; i++)
		flog_finish_reset(arena, torn[i]);
	rc = store_flog(btt, arena);
	if (!rc)
		arena->flog_fault[0] = '\0';
	return rc;
}

static int mend_owners(struct btt *btt, struct arena *arena, bool force)
{
	AUTO_AUDIT(audit);
	uint32_t next = 0;
	int rc = audit_arena(&audit, arena, NULL, NULL);
	bool has_doubts = audit_has_doubts(&audit);

	if (rc < 0 || (has_doubts ? !force : !arena->flog_fault[0]))
		return rc;
	rc = flog_verify(btt, arena);
	if (!rc)
		rc = finish_writes(btt, arena);
	if (!rc && has_doubts)
		rc = mark_doubts(btt, &audit);
	if (!rc && has_doubts)
		rc = move_surplus(btt, &audit, &next);
	return rc < 0 || !arena->flog_fault[0] ? rc : mend_lanes(btt, &audit, &next);
}

int btt_repair(struct btt *btt, bool force)
{
	int rc = 0;

	if (btt->unwritten || (btt->arenas->primary_foreign && !force))
		return 0;
	for (size_t i = 0; !rc && i < btt->arena_count; i++) {
		rc = mend_info_blocks(btt, &btt->arenas[i]);
		if (!rc)
			rc = mend_owners(btt, &btt->arenas[i], force);
	}
	return rc < 0 ? rc : btt_recover(btt);
}
