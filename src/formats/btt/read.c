/* Reading the disk: held sectors first, then the batch, then the map. */
#include "formats/btt/read.h"

#include "formats/btt/map.h"

/* The map of 8 GiB in 512-byte sectors. */
#define MAX_SEARCHED_PAGES 16384

/* Where a sector is: in memory, on the medium, or nowhere because it is zeros. */
struct place {
	const uint8_t *memory;
	bool on_medium;
	uint64_t offset;
};

static int locate(struct btt *btt, uint64_t lba, struct place *place)
{
	static const char marked[] = "is marked bad; writing all of it clears the mark";
	const struct held_sector *held = held_find(btt, lba);

	*place = (struct place){ .memory = held ? held->data : batch_find(btt, lba) };
	if (place->memory)
		return held && held->known < btt->sector_size ? bad_sector(btt, lba, marked) : 0;

	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, entry;
	int rc = map_get(btt, arena, local, &entry);
	uint32_t flags = entry & MAP_NORMAL, block = map_block(entry, local);

	/* A sector that was never written is zeros to PMDK, and its own block to Linux. */
	if (rc < 0 || flags == MAP_ZERO || (!flags && btt->dialect == BTT_PMDK))
		return rc;
	if (flags == MAP_ERROR)
		return bad_sector(btt, lba, marked);
	if (block >= arena->info.internal_nlba)
		return bad_sector(btt, lba, BEYOND_DATA_AREA);
	place->on_medium = true;
	place->offset = block_offset(arena, block);
	return 0;
}

/* Adjacent blocks, to be read in one call. */
struct run {
	uint64_t offset;
	uint8_t *to;
	size_t len;
};

static int read_run(struct btt *btt, const struct run *run)
{
	return fw_store_read(btt->medium, run->offset, run->to, run->len);
}

/* How far it is from lba to the first sector that is in memory. */
static uint64_t distance_to_staged(const struct btt *btt, uint64_t lba)
{
	uint64_t distance = UINT64_MAX;

	for (size_t i = 0; i < btt->batch.count; i++)
		distance = FW_MIN(distance, btt->batch.sectors[i].lba - lba);
	for (size_t i = 0; i < btt->held_count; i++)
		distance = FW_MIN(distance, btt->held[i].lba - lba);
	return distance;
}

/* How many of the `most` sectors after lba lie in the blocks after its own. */
static int count_followers(struct btt *btt, uint64_t lba, uint64_t most)
{
	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, available, count = 0;
	uint8_t *entries;

	if (!most || btt->block_size != btt->sector_size)
		return 0;

	int rc = map_entries(btt, arena, local, &entries, &available);

	if (rc < 0)
		return rc;

	uint32_t first = map_entry_at(entries, 0), step = first != 0;

	most = FW_MIN(most, available - 1);
	most = FW_MIN(most, arena->info.internal_nlba - 1 - map_block(first, local));
	while (count < most && map_entry_at(entries, count + 1) == first + step * (count + 1))
		count++;
	return count ? (int)FW_MIN(count, distance_to_staged(btt, lba) - 1) : 0;
}

/* Where the byte at offset is. Cuts *len down to what follows it there. */
static int locate_bytes(struct btt *btt, uint64_t offset, uint64_t *len, struct place *place)
{
	uint64_t lba = offset / btt->sector_size, skip = offset % btt->sector_size;
	int rc = locate(btt, lba, place);

	if (!rc && place->on_medium)
		rc = count_followers(btt, lba, (skip + *len - 1) / btt->sector_size);
	if (rc < 0)
		return rc;
	*len = FW_MIN(*len, (uint64_t)btt->sector_size * (1 + (unsigned)rc) - skip);
	if (place->memory)
		place->memory += skip;
	else
		place->offset += skip;
	return 0;
}

int disk_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	struct btt *btt = (struct btt *)store;
	struct run run = { .to = data };
	uint8_t *to = data;

	for (uint64_t part; len; offset += part, to += part, len -= part) {
		struct place place;

		part = len;

		int rc = locate_bytes(btt, offset, &part, &place);

		if (rc < 0)
			return rc;
		if (place.memory) {
			memcpy(to, place.memory, part);
		} else if (!place.on_medium) {
			memset(to, 0, part);
		} else if (run.to + run.len == to && run.offset + run.len == place.offset) {
			run.len += part;
		} else {
			rc = read_run(btt, &run);
			if (rc < 0)
				return rc;
			run = (struct run){ place.offset, to, part };
		}
	}
	return read_run(btt, &run);
}

bool disk_find_in_file(struct fw_store *store, uint64_t offset, uint64_t len,
		       struct fw_file_range *out)
{
	struct btt *btt = (struct btt *)store;
	struct place place;

	return !locate_bytes(btt, offset, &len, &place) && place.on_medium &&
	       fw_store_find_in_file(btt->medium, place.offset, len, out);
}

static int unwritten_is_hole(struct btt *btt, const struct arena *arena, uint32_t lba,
			     uint32_t *count)
{
	uint64_t len = (uint64_t)*count * btt->block_size;

	if (btt->dialect == BTT_PMDK)
		return 1;

	int hole = fw_store_is_hole(btt->medium, block_offset(arena, lba), &len);

	*count = FW_MAX(len / btt->block_size, 1);
	return hole < 0 ? hole : hole && len >= btt->block_size;
}

static int committed_is_hole(struct btt *btt, const struct arena *arena, uint32_t lba,
			     uint32_t *count)
{
	uint8_t *entries;
	uint32_t available;
	int rc = map_unwritten_run(btt, arena, lba, count);

	if (rc < 0 || *count)
		return rc < 0 ? rc : unwritten_is_hole(btt, arena, lba, count);
	rc = map_entries(btt, arena, lba, &entries, &available);
	if (rc < 0)
		return rc;

	struct fw_span page = fw_span(entries, (size_t)available * BTT_ENTRY_SIZE);
	uint32_t flags = fw_le(page, 0, BTT_ENTRY_SIZE) & MAP_NORMAL;

	while ((fw_le(page, (uint64_t)*count * BTT_ENTRY_SIZE, BTT_ENTRY_SIZE) & MAP_NORMAL) ==
	       flags)
		++*count;
	return flags == MAP_ZERO;
}

int disk_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	struct btt *btt = (struct btt *)store;
	uint64_t lba = offset / btt->sector_size, distance = distance_to_staged(btt, lba);
	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t count = 1;
	int hole = distance ? committed_is_hole(btt, arena, lba - arena->first_lba, &count) : 0;

	if (hole > 0)
		count = FW_MIN(count, distance);
	*len = FW_MIN(*len, (lba + count) * btt->sector_size - offset);
	return hole;
}

static bool has_bad_entry(const struct arena *arena, const uint8_t *entries, uint32_t lba,
			  uint32_t count)
{
	for (uint32_t i = 0; i < count; i++) {
		uint32_t entry = map_entry_at(entries, i);

		if ((entry & MAP_NORMAL) == MAP_ERROR ||
		    map_block(entry, lba + i) >= arena->info.internal_nlba)
			return true;
	}
	return false;
}

bool disk_has_bad_sector(struct fw_store *store)
{
	struct btt *btt = (struct btt *)store;
	uint64_t lba = 0;

	for (unsigned pages = 0; !btt->seems_readable && pages < MAX_SEARCHED_PAGES &&
				 lba < store->size / btt->sector_size;
	     pages++) {
		const struct arena *arena = btt_arena_of(btt, lba);
		uint32_t local = lba - arena->first_lba, count;
		uint8_t *entries;

		if (map_unwritten_run(btt, arena, local, &count) < 0)
			return true;
		if (!count && (map_entries(btt, arena, local, &entries, &count) < 0 ||
			       has_bad_entry(arena, entries, local, count)))
			return true;
		lba += count;
	}
	btt->seems_readable = true;
	return false;
}
