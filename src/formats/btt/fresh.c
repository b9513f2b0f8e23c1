/*
 * First writes need no flog. While a sector's map entry says zeros, nobody reads its block. So the
 * block is written in place, and the next commit sets the entry to normal between its two flushes.
 * Any number of sectors can share that commit.
 *
 * One sector of each commit still goes through the flog, whose change tells other programs that
 * have the BTT open that the map has changed.
 */
#include "formats/btt/fresh.h"

#include "formats/btt/flog.h"
#include "formats/btt/map.h"
#include "formats/btt/read.h"

/* This many first writes within a window of sectors suggest that more will follow. */
#define DENSE 16
#define WINDOW 8192
#define FLAGGED_WINDOWS 4
#define START_FLUSH_AFTER FW_MIB

/* Compares whole map pages, so a range near a fresh sector overlaps too. */
bool fresh_overlaps(const struct btt *btt, uint64_t lba, uint64_t count)
{
	for (size_t i = 0; btt->fresh_count && i < btt->map_cache_pages; i++) {
		const struct fresh_page *page = &btt->fresh[i];
		uint64_t first = page->arena ? page->arena->first_lba +
						       (uint64_t)page->number * MAP_PAGE_ENTRIES
					     : 0;

		if (page->arena && first < lba + count && lba < first + MAP_PAGE_ENTRIES)
			return true;
	}
	return false;
}

/* How many sectors from lba on say zeros, lie side by side, and have no newer contents in memory.
 */
static int count_free(struct btt *btt, const struct arena *arena, uint64_t lba, uint32_t most,
		      uint32_t *block)
{
	uint32_t local = lba - arena->first_lba, available, count = 0;
	uint8_t *entries;
	int rc = map_entries(btt, arena, local, &entries, &available);

	if (rc < 0)
		return rc;
	*block = map_block(map_entry_at(entries, 0), local);
	for (; count < FW_MIN(most, available) && *block + count < arena->info.internal_nlba;
	     count++) {
		uint32_t entry = map_entry_at(entries, count);

		if (!says_zeros(btt, entry) || map_block(entry, local + count) != *block + count ||
		    batch_find(btt, lba + count) || held_find(btt, lba + count))
			break;
	}
	return (int)count;
}

static void note_fresh(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t count)
{
	struct fresh_page *page = &btt->fresh[map_slot(btt, arena, lba)];

	btt->fresh_count += !page->arena;
	page->arena = arena;
	page->number = lba / MAP_PAGE_ENTRIES;
	for (uint32_t i = lba % MAP_PAGE_ENTRIES; i < lba % MAP_PAGE_ENTRIES + count; i++)
		page->bits[i / 8] |= 1u << i % 8;
	btt->unstarted += (uint64_t)count * btt->block_size;
	if (btt->unstarted >= START_FLUSH_AFTER) {
		fw_store_start_flush(btt->medium, FW_MORE_WILL_FOLLOW);
		btt->unstarted = 0;
	}
}

int fresh_write(struct btt *btt, uint64_t lba, const uint8_t *data, uint32_t count)
{
	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, block = 0;
	const struct fresh_page *slot = &btt->fresh[map_slot(btt, arena, local)];

	/* Until a zero flag is durable, the block may still be read. */
	if (!btt->batch.count || btt->flags_unflushed || btt->unwritten || btt->batch.is_sealed ||
	    btt->block_size != btt->sector_size)
		return 0;
	if (slot->arena && (slot->arena != arena || slot->number != local / MAP_PAGE_ENTRIES))
		return 0;

	int rc = count_free(btt, arena, lba, count, &block);

	if (rc <= 0)
		return rc;
	count = (uint32_t)rc;
	rc = slot->arena ? 0 : flog_verify(btt, arena);
	if (!rc)
		rc = fw_store_write(btt->medium, block_offset(arena, block), data,
				    (size_t)count * btt->block_size);
	if (!rc)
		rc = map_set_flags(btt, arena, local, &count, MAP_NORMAL);
	if (rc < 0)
		return rc;
	note_fresh(btt, arena, local, count);
	return (int)count;
}

/* The sector says zeros again, as it still does on the medium. */
static void forget_fresh(struct btt *btt, const struct arena *arena, uint32_t lba)
{
	struct fresh_page *page = &btt->fresh[map_slot(btt, arena, lba)];

	page->bits[lba % MAP_PAGE_ENTRIES / 8] &= ~(1u << lba % 8);
	if (fw_is_zero(page->bits, sizeof(page->bits))) {
		page->arena = NULL;
		btt->fresh_count--;
	}
	map_forget(btt, arena, lba);
}

int fresh_rewrite(struct btt *btt, uint64_t lba, const uint8_t *data)
{
	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, entry;

	/* A write that fails may tear the block, and the batch must then have room for the sector.
	 */
	if (!btt->fresh_count || !is_fresh(btt, arena, local) ||
	    btt->batch.count == btt->batch.capacity)
		return 0;

	int rc = map_get(btt, arena, local, &entry);

	if (rc < 0)
		return rc;

	uint64_t offset = block_offset(arena, map_block(entry, local));

	rc = data ? fw_store_write(btt->medium, offset, data, btt->block_size)
		  : fw_store_zero(btt->medium, offset, btt->block_size);
	if (rc < 0)
		forget_fresh(btt, arena, local);
	return !rc;
}

/* Gives the zero flag to sectors that read as zeros because their blocks are holes. */
static int flag_holes(struct btt *btt, uint64_t lba, uint64_t end)
{
	int rc = 0;

	for (uint64_t count; rc >= 0 && lba < end; lba += count) {
		uint64_t len = (end - lba) * btt->sector_size;
		const struct arena *arena = btt_arena_of(btt, lba);
		uint32_t entry;

		rc = disk_is_hole(&btt->disk, lba * btt->sector_size, &len);
		count = len / btt->sector_size;
		if (rc > 0 && !(rc = map_get(btt, arena, lba - arena->first_lba, &entry)) &&
		    !(entry & MAP_NORMAL))
			rc = flag_as_zero(btt, lba, &count);
	}
	return FW_MIN(rc, 0);
}

int fresh_prepare(struct btt *btt, const struct staged_sector *sorted, size_t count)
{
	uint64_t flagged = 0, window = UINT64_MAX, sectors = btt->disk.size / btt->sector_size;
	size_t firsts = 0;
	int rc = 0;

	/* Linux misreads a flagged sector that is smaller than a page. */
	if (btt->dialect != BTT_LINUX || btt->sector_size < 4096 ||
	    btt->block_size != btt->sector_size)
		return 0;
	for (size_t i = 0; !rc && i < count; i++) {
		if (sorted[i].lba / WINDOW != window)
			firsts = 0;
		window = sorted[i].lba / WINDOW;
		if (sorted[i].old_entry & MAP_NORMAL || ++firsts != DENSE)
			continue;

		uint64_t from = FW_MAX(window * WINDOW, flagged);

		flagged = FW_MIN((window + FLAGGED_WINDOWS) * WINDOW, sectors);
		rc = flag_holes(btt, from, flagged);
	}
	return rc;
}

static int publish_page(struct btt *btt, const struct fresh_page *page)
{
	uint32_t first = page->number * MAP_PAGE_ENTRIES, last = first + MAP_PAGE_ENTRIES - 1;

	while (!is_fresh(btt, page->arena, first))
		first++;
	while (!is_fresh(btt, page->arena, last))
		last--;
	return map_write(btt, page->arena, first, last - first + 1);
}

int fresh_publish(struct btt *btt)
{
	for (struct fresh_page *page = btt->fresh; btt->fresh_count; page++) {
		int rc = page->arena ? publish_page(btt, page) : 0;

		if (rc < 0)
			return rc;
		btt->fresh_count -= page->arena != NULL;
		*page = (struct fresh_page){ 0 };
	}
	return 0;
}
