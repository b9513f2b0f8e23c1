/* The map's blocks and the lanes' free blocks together must name each block exactly once. */
#include "formats/btt/internal.h"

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

static void find_taken_homes(struct audit *audit)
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

int arena_audit(struct btt *btt, const struct arena *arena, const char *place,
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
	find_taken_homes(&audit);
	report(&audit, place, check);
	return 0;
}
