/* What is wrong with a BTT. */
#include "formats/btt/internal.h"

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
