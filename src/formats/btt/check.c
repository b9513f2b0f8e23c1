/* What is wrong with a BTT. */
#include "formats/btt/check.h"

#include "formats/btt/flog.h"
#include "formats/btt/map.h"
#include <stdlib.h>

/* Blocks whose bits fill a page of memory, which is left untouched if none is claimed. */
#define GROUP (UINT32_C(8) * 4096)

/* Sectors that were never written own the block of their own number, and need not be visited. */
struct audit {
	const struct arena *arena;
	uint8_t *claimed; /* a bit for each block that a lane or a written sector names */
	uint8_t *written; /* a bit for each sector */
	bool has_claims[(UINT32_C(1) << 30) / GROUP];
	struct tally {
		uint32_t count, first;
	} beyond, shared, bad;
};

static void note(struct tally *tally, uint32_t number)
{
	if (!tally->count++)
		tally->first = number;
}

static void claim(struct audit *audit, uint32_t block)
{
	if (audit->claimed[block / 8] & 1 << block % 8)
		note(&audit->shared, block);
	audit->claimed[block / 8] |= 1 << block % 8;
	audit->has_claims[block / GROUP] = true;
}

static void visit(struct audit *audit, uint32_t lba, uint32_t entry)
{
	if (!(entry & MAP_NORMAL))
		return;
	audit->written[lba / 8] |= 1 << lba % 8;
	if ((entry & MAP_NORMAL) == MAP_ERROR)
		note(&audit->bad, lba);
	if ((entry & MAP_BLOCK) >= audit->arena->info.internal_nlba)
		note(&audit->beyond, lba);
	else
		claim(audit, entry & MAP_BLOCK);
}

static int visit_map(struct btt *btt, struct audit *audit, const char *place,
		     struct fw_check *check)
{
	const struct arena *arena = audit->arena;
	uint32_t sectors = arena->info.external_nlba;
	int rc = 0;

	for (uint32_t lba = 0, count, rounds = 0; !rc && lba < sectors; lba += count) {
		uint8_t *entries;

		if (check->progress && ++rounds % 4096 == 0)
			check->progress(place, lba, sectors);
		rc = map_unwritten_run(btt, arena, lba, &count);
		if (rc < 0 || count)
			continue;
		rc = map_entries(btt, arena, lba, &entries, &count);
		for (uint32_t i = 0; !rc && i < count; i++)
			visit(audit, lba + i, map_entry_at(entries, i));
	}
	if (check->progress)
		check->progress(place, sectors, sectors);
	return rc;
}

/* A sector that was never written owns the block of its own number, so no other may claim it. */
static void check_unwritten(struct audit *audit)
{
	uint32_t sectors = audit->arena->info.external_nlba;

	for (uint32_t block = 0; block < sectors; block++) {
		uint32_t group = FW_MIN(GROUP, sectors - block);

		if (block % GROUP == 0 && !audit->has_claims[block / GROUP])
			block += group - 1;
		else if (audit->claimed[block / 8] & ~audit->written[block / 8] & 1 << block % 8)
			note(&audit->shared, block);
	}
}

static void report(const struct audit *audit, const char *place, struct fw_check *check)
{
	const struct btt_info *info = &audit->arena->info;

	if (audit->beyond.count)
		fw_problem(check, place, fw_restore,
			   "%u map entries point beyond the data area, the first for sector %u",
			   audit->beyond.count, audit->beyond.first);
	if (audit->shared.count)
		fw_problem(check, place, fw_restore,
			   "%u block(s) have two owners, the first being block %u, and as many "
			   "have none",
			   audit->shared.count, audit->shared.first);
	if (info->external_nlba + info->nfree < info->internal_nlba)
		fw_problem(check, place, FW_WARNING,
			   "%u block(s) are left over by its sectors and lanes",
			   info->internal_nlba - info->external_nlba - info->nfree);
	if (audit->bad.count)
		fw_problem(check, place, FW_WARNING,
			   "%u sector(s) are marked bad, the first being %u", audit->bad.count,
			   audit->bad.first);
}

/* The map's blocks and the lanes' free blocks together must name each block exactly once. */
static int arena_audit(struct btt *btt, const struct arena *arena, const char *place,
		       struct fw_check *check)
{
	FW_AUTO_FREE uint8_t *claimed = calloc(arena->info.internal_nlba / 8 + 1, 1);
	FW_AUTO_FREE uint8_t *written = calloc(arena->info.external_nlba / 8 + 1, 1);
	struct audit audit = { arena, claimed, written };

	if (!claimed || !written)
		return fw_no_memory();
	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		claim(&audit, flog_free_block(arena, lane));

	int rc = visit_map(btt, &audit, place, check);

	if (rc < 0)
		return rc;
	check_unwritten(&audit);
	report(&audit, place, check);
	return 0;
}

static void check_arena(const struct arena *arena, const char *place, struct fw_check *check)
{
	const struct btt *btt = arena->btt;

	fw_looked_at(
		check, place,
		btt->unwritten ? "nothing: it is laid out at the first write"
		: check->deep && !arena->flog_fault[0]
			? "both info blocks, the flog, and that each block of the BTT has one owner"
			: "both info blocks and the flog, but not the map");
	if (arena->primary_foreign && !check->force)
		fw_problem(
			check, place,
			"if it is raw now, read raw; if not, run fwfsctl -o force check --repair",
			"other bytes lie where the info block belongs, so Linux shows a raw disk; "
			"only the backup tells of a BTT");
	else if (arena->primary_bad)
		fw_problem(check, place, fw_run_repair,
			   "the info block is damaged, so its backup is used, which %s",
			   btt->dialect == BTT_LINUX ? "Linux never reads" : "PMDK never reads");
	if (arena->backup != BACKUP_GOOD)
		fw_problem(check, place, fw_run_repair, "the backup info block is %s",
			   arena->backup == BACKUP_BAD ? "damaged" : "unfinished");
	if (arena->info.flags & BTT_ARENA_ERROR)
		fw_problem(check, place, fw_restore, "the arena's error flag is set");
	if (arena->flog_fault[0])
		fw_problem(check, place, fw_restore, "%s", arena->flog_fault);
	else if (arena->pending_count)
		fw_problem(check, place, fw_run_repair,
			   "%zu interrupted write(s) are in the flog but not yet in the map",
			   arena->pending_count);
	if (btt->dialect == BTT_LINUX && arena->info.nfree < BTT_LANES)
		fw_problem(check, place, FW_WARNING, "Linux refuses fewer than %d lanes",
			   BTT_LANES);
}

bool btt_has_bad_backup(const struct btt *btt)
{
	for (size_t i = 0; i < btt->arena_count; i++)
		if (btt->arenas[i].backup == BACKUP_BAD)
			return true;
	return btt->chain_fault[0];
}

int btt_check(struct btt *btt, const char *place, struct fw_check *check)
{
	int rc = 0;

	for (size_t i = 0; !rc && i < btt->arena_count; i++) {
		FW_AUTO_BUF(arena_place);

		fw_buf_printf(&arena_place, "%s/arena%zu", place, i);
		check_arena(&btt->arenas[i], fw_buf_text(&arena_place), check);
		rc = fw_buf_status(&arena_place);
		if (!rc && check->deep && !btt->unwritten && !btt->arenas[i].flog_fault[0])
			rc = arena_audit(btt, &btt->arenas[i], fw_buf_text(&arena_place), check);
	}
	if (btt->chain_fault[0])
		fw_problem(check, place, fw_restore, "the disk ends before arena %zu: %s",
			   btt->arena_count, btt->chain_fault);
	if (btt->dialect == BTT_LINUX && !btt_linux_supports(btt_first_info(btt)->external_lbasize))
		fw_problem(check, place, FW_WARNING,
			   "Linux can use only sectors of " BTT_LINUX_SECTOR_SIZES " bytes");
	return rc;
}

static int repair_arena(struct btt *btt, struct arena *arena)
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

int btt_repair(struct btt *btt, bool force)
{
	int rc = 0;

	if (btt->arenas->primary_foreign && !force)
		return 0;
	for (size_t i = 0; !rc && i < btt->arena_count; i++)
		rc = repair_arena(btt, &btt->arenas[i]);
	return rc < 0 ? rc : btt_recover(btt);
}
