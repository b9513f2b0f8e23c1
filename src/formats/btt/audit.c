#include "formats/btt/audit.h"

#include "formats/btt/flog.h"
#include "formats/btt/map.h"

#include <stdlib.h>

static void note(struct tally *tally, uint32_t number)
{
	if (!tally->count++)
		tally->first = number;
}

static void contest(struct audit *audit, uint32_t block)
{
	note(&audit->shared, block);
	set_bit(audit->contested, block);
}

static void claim(struct audit *audit, uint32_t block)
{
	if (has_bit(audit->claimed, block))
		contest(audit, block);
	set_bit(audit->claimed, block);
	audit->has_claims[block / AUDIT_GROUP] = true;
}

static void visit(struct audit *audit, uint32_t lba, uint32_t entry)
{
	if (!(entry & MAP_NORMAL))
		return;
	set_bit(audit->written, lba);
	if ((entry & MAP_NORMAL) == MAP_ERROR)
		note(&audit->bad, lba);
	if ((entry & MAP_BLOCK) >= audit->arena->info.internal_nlba)
		note(&audit->beyond, lba);
	else
		claim(audit, entry & MAP_BLOCK);
}

static int visit_map(struct audit *audit, const char *place,
		     void (*progress)(const char *place, uint64_t done, uint64_t total))
{
	const struct arena *arena = audit->arena;
	uint32_t sectors = arena->info.external_nlba;
	int rc = 0;

	for (uint32_t lba = 0, count, rounds = 0; !rc && lba < sectors; lba += count) {
		uint8_t *entries;

		if (progress && ++rounds % 4096 == 0)
			progress(place, lba, sectors);
		rc = map_unwritten_run(arena->btt, arena, lba, &count);
		if (rc < 0 || count)
			continue;
		rc = map_entries(arena->btt, arena, lba, &entries, &count);
		for (uint32_t i = 0; !rc && i < count; i++)
			visit(audit, lba + i, map_entry_at(entries, i));
	}
	if (progress)
		progress(place, sectors, sectors);
	return rc;
}

static bool is_unwritten(const struct audit *audit, uint32_t lba)
{
	return lba < audit->arena->info.external_nlba && !has_bit(audit->written, lba);
}

/* A sector that was never written owns the block of its own number, so no other may claim it. */
static void visit_unwritten(struct audit *audit)
{
	for (uint32_t block = 0; block < audit->arena->info.external_nlba; block++)
		if (!audit->has_claims[block / AUDIT_GROUP])
			block += AUDIT_GROUP - 1;
		else if (has_bit(audit->claimed, block) && is_unwritten(audit, block))
			contest(audit, block);
}

int audit_arena(struct audit *audit, struct arena *arena, const char *place,
		void (*progress)(const char *place, uint64_t done, uint64_t total))
{
	audit->arena = arena;
	audit->claimed = calloc(arena->info.internal_nlba / 8 + 1, 1);
	audit->contested = calloc(arena->info.internal_nlba / 8 + 1, 1);
	audit->written = calloc(arena->info.external_nlba / 8 + 1, 1);
	if (!audit->claimed || !audit->contested || !audit->written)
		return fw_no_memory();
	for (uint32_t lane = 0; lane < arena->info.nfree; lane++)
		if (!flog_lane_fault(arena, lane))
			claim(audit, flog_free_block(arena, lane));

	int rc = visit_map(audit, place, progress);

	if (!rc)
		visit_unwritten(audit);
	return rc;
}

void audit_free(struct audit *audit)
{
	free(audit->claimed);
	free(audit->contested);
	free(audit->written);
}

int audit_next_doubt(const struct audit *audit, uint32_t *lba, uint32_t *block)
{
	const struct arena *arena = audit->arena;

	for (; audit_has_doubts(audit) && *lba < arena->info.external_nlba; ++*lba) {
		uint32_t entry = 0;
		int rc = is_unwritten(audit, *lba) ? 0 : map_get(arena->btt, arena, *lba, &entry);

		if (rc < 0)
			return rc;
		*block = map_block(entry, *lba);
		if (*block >= arena->info.internal_nlba || has_bit(audit->contested, *block))
			return 1;
	}
	return 0;
}

uint32_t audit_next_ownerless(const struct audit *audit, uint32_t block)
{
	while (block < audit->arena->info.internal_nlba &&
	       (has_bit(audit->claimed, block) || is_unwritten(audit, block)))
		block++;
	return block;
}
