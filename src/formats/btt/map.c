/* The map, through a small cache of pages, so memory does not grow with the disk. */
#include "formats/btt/map.h"

#include "formats/btt/flog.h"

static struct map_page *cache_slot(const struct btt *btt, const struct arena *arena, uint32_t lba)
{
	return &btt->map_cache[map_slot(btt, arena, lba)];
}

static uint8_t *entry_in(struct map_page *page, uint32_t lba)
{
	return page->entries + (size_t)(lba % MAP_PAGE_ENTRIES) * BTT_ENTRY_SIZE;
}

static uint32_t rest_of_page(const struct arena *arena, uint32_t lba)
{
	return FW_MIN(MAP_PAGE_ENTRIES - lba % MAP_PAGE_ENTRIES, arena->info.external_nlba - lba);
}

static void set_flags(struct map_page *page, uint32_t lba, uint32_t end, uint32_t flags)
{
	for (; lba < end; lba++)
		fw_put_le(entry_in(page, lba), BTT_ENTRY_SIZE,
			  map_block(map_entry_at(entry_in(page, lba), 0), lba) | flags);
}

static int load_page(struct btt *btt, const struct arena *arena, uint32_t number,
		     struct map_page *page)
{
	uint32_t first = number * MAP_PAGE_ENTRIES;
	int rc = 0;

	page->arena = NULL;
	if (btt->unwritten)
		memset(page->entries, 0, MAP_PAGE_SIZE);
	else
		rc = fw_store_read(btt->medium, entry_offset(arena, first), page->entries,
				   (size_t)rest_of_page(arena, first) * BTT_ENTRY_SIZE);
	if (rc < 0)
		return rc;
	for (size_t i = 0; i < arena->pending_count; i++)
		if (arena->pending[i].lba / MAP_PAGE_ENTRIES == number)
			fw_put_le(entry_in(page, arena->pending[i].lba), BTT_ENTRY_SIZE,
				  arena->pending[i].entry);
	for (uint32_t lba = first; btt->fresh_count && lba < first + rest_of_page(arena, first);
	     lba++)
		if (is_fresh(btt, arena, lba))
			set_flags(page, lba, lba + 1, MAP_NORMAL);
	page->arena = arena;
	page->number = number;
	return 0;
}

int map_entries(struct btt *btt, const struct arena *arena, uint32_t lba, uint8_t **entries,
		uint32_t *count)
{
	struct map_page *page = cache_slot(btt, arena, lba);
	uint32_t number = lba / MAP_PAGE_ENTRIES;

	*entries = entry_in(page, lba);
	*count = rest_of_page(arena, lba);
	return page->arena == arena && page->number == number ? 0
							      : load_page(btt, arena, number, page);
}

int map_get(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t *entry)
{
	uint8_t *entries;
	uint32_t count;
	int rc = map_entries(btt, arena, lba, &entries, &count);

	*entry = map_entry_at(entries, 0);
	return rc;
}

int map_set_flags(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t *count,
		  uint32_t flags)
{
	uint8_t *entries;
	uint32_t available;
	int rc = map_entries(btt, arena, lba, &entries, &available);

	*count = FW_MIN(*count, available);
	if (!rc)
		set_flags(cache_slot(btt, arena, lba), lba, lba + *count, flags);
	return rc;
}

bool map_continues(const struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t next)
{
	uint32_t pages = next / MAP_PAGE_ENTRIES - lba / MAP_PAGE_ENTRIES;

	return pages <= 1 && cache_slot(btt, arena, next) == cache_slot(btt, arena, lba) + pages;
}

void map_forget(struct btt *btt, const struct arena *arena, uint32_t lba)
{
	cache_slot(btt, arena, lba)->arena = NULL;
}

int map_write(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t count)
{
	uint8_t *entries;
	uint32_t available;
	int rc = map_entries(btt, arena, lba, &entries, &available);

	if (!rc)
		rc = fw_store_write(btt->medium, entry_offset(arena, lba), entries,
				    (size_t)count * BTT_ENTRY_SIZE);
	for (uint32_t at = lba - lba % MAP_PAGE_ENTRIES; rc < 0 && at < lba + count;
	     at += MAP_PAGE_ENTRIES)
		map_forget(btt, arena, at);
	return rc;
}

int map_put(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t entry)
{
	uint8_t *entries;
	uint32_t available;
	int rc = map_entries(btt, arena, lba, &entries, &available);

	if (rc < 0)
		return rc;
	fw_put_le(entries, BTT_ENTRY_SIZE, entry);
	return map_write(btt, arena, lba, 1);
}

int map_unwritten_run(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t *count)
{
	uint8_t *entries;
	uint32_t available;
	int rc = map_entries(btt, arena, lba, &entries, &available);

	if (rc < 0)
		return rc;
	for (*count = 0; *count < available; ++*count)
		if (entries[(size_t)*count * BTT_ENTRY_SIZE + 3] & MAP_NORMAL >> 24)
			return 0;

	/* The run may go on through a hole in the medium, which need not be read. */
	uint64_t len = (uint64_t)(arena->info.external_nlba - lba - *count) * BTT_ENTRY_SIZE;

	rc = btt->unwritten
		     ? 1
		     : fw_store_is_hole(btt->medium, entry_offset(arena, lba + *count), &len);
	if (rc > 0)
		*count += len / BTT_ENTRY_SIZE;
	for (size_t i = 0; i < arena->pending_count; i++)
		if (arena->pending[i].lba >= lba)
			*count = FW_MIN(*count, arena->pending[i].lba - lba);
	for (size_t i = 0; btt->fresh_count && i < btt->map_cache_pages; i++)
		if (btt->fresh[i].arena == arena && btt->fresh[i].number > lba / MAP_PAGE_ENTRIES)
			*count = FW_MIN(*count, btt->fresh[i].number * MAP_PAGE_ENTRIES - lba);
	return FW_MIN(rc, 0);
}

int flag_as_zero(struct btt *btt, uint64_t lba, uint64_t *count)
{
	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, done = FW_MIN(*count, MAP_PAGE_ENTRIES);
	int rc = flog_verify(btt, arena);

	if (!rc)
		rc = map_set_flags(btt, arena, local, &done, MAP_ZERO);
	if (rc < 0)
		return rc;
	*count = done;
	btt->flags_unflushed = true;
	return map_write(btt, arena, local, done);
}
