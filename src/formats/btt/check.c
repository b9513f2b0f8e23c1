/* What is wrong with a BTT. */
#include "formats/btt/check.h"

#include "formats/btt/audit.h"
#include "formats/btt/bad.h"
#include "formats/btt/flog.h"

#include <inttypes.h>

/* A map of junk has millions of sectors in doubt. */
#define MAX_NAMED_BYTES 1000

/* Who claims the first block that has two owners, and which sectors are in doubt. */
static int name_doubts(const struct audit *audit, struct fw_buf *owners, struct range_list *doubts)
{
	const struct arena *arena = audit->arena;
	int rc;

	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (!flog_lane_fault(arena, lane) &&
		    flog_free_block(arena, lane) == audit->shared.first)
			fw_buf_printf(owners, "lane %u", lane);
	for (uint32_t lba = 0, block; (rc = audit_next_doubt(audit, &lba, &block)) > 0; lba++) {
		if (block == audit->shared.first && owners->len < MAX_NAMED_BYTES)
			fw_buf_printf(owners, "%ssector %" PRIu64, owners->len ? " and " : "",
				      arena->first_lba + lba);
		range_list_add(doubts, arena->first_lba + lba);
	}
	range_list_end(doubts);
	return rc;
}

static int report_doubts(const struct audit *audit, const char *place, const char *remedy,
			 struct fw_check *check)
{
	FW_AUTO_BUF(owners);
	FW_AUTO_BUF(sectors);
	struct range_list doubts = { &sectors, MAX_NAMED_BYTES };
	int rc = name_doubts(audit, &owners, &doubts);

	if (rc < 0)
		return rc;
	if (audit->beyond.count)
		fw_problem(check, place, remedy,
			   "%u map entries point beyond the data area, the first for sector %u",
			   audit->beyond.count, audit->beyond.first);
	if (audit->shared.count)
		fw_problem(check, place, remedy,
			   "%u block(s) have two owners, the first being block %u, and as many "
			   "have none; that block belongs to %s",
			   audit->shared.count, audit->shared.first, fw_buf_text(&owners));
	fw_problem(check, place, FW_WARNING,
		   "a repair marks the %" PRIu64
		   " sector(s) in doubt as bad: %s; it cannot see wrong "
		   "entries that share no block, so check the data afterwards",
		   doubts.count, fw_buf_text(&sectors));
	return 0;
}

/* Without `deep` the map is not read, and the audit stays empty. */
static int check_owners(struct arena *arena, const char *place, struct fw_check *check)
{
	AUTO_AUDIT(audit);
	const struct btt_info *info = &arena->info;
	int rc = check->deep ? audit_arena(&audit, arena, place, check->progress) : 0;
	bool needs_force = audit_has_doubts(&audit) || arena->btt->arenas->primary_foreign;
	const char *remedy =
		needs_force && !check->force
			? "copy out what is readable, then run fwfsctl -o force check --repair"
			: fw_run_repair;

	if (rc < 0)
		return rc;
	if (arena->flog_fault[0])
		fw_problem(check, place, remedy, "%s", arena->flog_fault);
	if (arena->flog_fault[0] && check->deep)
		fw_problem(check, place, FW_WARNING,
			   "a torn lane may have held one last write, whose sector then stays old");
	if (check->deep && info->external_nlba + info->nfree < info->internal_nlba)
		fw_problem(check, place, FW_WARNING,
			   "%u block(s) are left over by its sectors and lanes",
			   info->internal_nlba - info->external_nlba - info->nfree);
	if (audit.bad.count)
		fw_problem(check, place, FW_WARNING,
			   "%u sector(s) are marked bad, the first being %u", audit.bad.count,
			   audit.bad.first);
	return audit_has_doubts(&audit) ? report_doubts(&audit, place, remedy, check) : 0;
}

static void check_arena(const struct arena *arena, const char *place, struct fw_check *check)
{
	const struct btt *btt = arena->btt;

	fw_looked_at(
		check, place,
		btt->unwritten ? "nothing: it is laid out at the first write"
		: check->deep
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
	if (arena->pending_count && !arena->flog_fault[0])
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
		if (!rc && !btt->unwritten)
			rc = check_owners(&btt->arenas[i], fw_buf_text(&arena_place), check);
	}
	if (btt->chain_fault[0])
		fw_problem(check, place, fw_restore, "the disk ends before arena %zu: %s",
			   btt->arena_count, btt->chain_fault);
	if (btt->dialect == BTT_LINUX && !btt_linux_supports(btt_first_info(btt)->external_lbasize))
		fw_problem(check, place, FW_WARNING,
			   "Linux can use only sectors of " BTT_LINUX_SECTOR_SIZES " bytes");
	return rc;
}
