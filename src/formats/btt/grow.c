/*
 * The last arena is laid out as a new one of the larger size would be. Its data stays where it
 * is. The map, the flog and the backup info block are written anew in the added room, and then
 * the info block switches to them. That one write can tear; the new backup mends it.
 */
#include "formats/btt/grow.h"

#include "formats/btt/flog.h"
#include "formats/btt/map.h"
#include "util/parse.h"

#include <stdlib.h>

#define PAGE UINT64_C(4096)
#define MAX_SIZE (FW_MAX_ARENAS * BTT_MAX_ARENA)

static const struct arena *last_arena(const struct btt *btt)
{
	return &btt->arenas[btt->arena_count - 1];
}

static uint64_t arena_size(const struct btt_info *info)
{
	return info->infooff + BTT_INFO_SIZE;
}

bool btt_is_unwritten(const struct btt *btt)
{
	return btt->unwritten;
}

uint64_t btt_reach(const struct btt *btt)
{
	const struct arena *last = last_arena(btt);

	return btt->unwritten ? btt->medium->size : last->offset + arena_size(&last->info);
}

/* An arena like `info`, in the first bytes of `room`. It has no sectors if those are too few. */
static struct btt_info fit_arena(struct btt_info info, uint64_t room)
{
	uint64_t size = fw_round_down(FW_MIN(room, BTT_MAX_ARENA), PAGE);
	uint64_t flog_size = fw_round_up((uint64_t)info.nfree * BTT_LANE_SIZE, PAGE);
	/* The backup info block, and a page for rounding up the map. */
	uint64_t overhead = info.dataoff + flog_size + 2 * PAGE;
	uint32_t spare = info.internal_nlba - info.external_nlba;

	info.internal_nlba =
		(size - FW_MIN(size, overhead)) / (info.internal_lbasize + BTT_ENTRY_SIZE);
	info.external_nlba = info.internal_nlba / 2 < spare ? 0 : info.internal_nlba - spare;
	info.infooff = size - BTT_INFO_SIZE;
	info.flogoff = info.infooff - flog_size;
	info.mapoff =
		info.flogoff - fw_round_up((uint64_t)info.external_nlba * BTT_ENTRY_SIZE, PAGE);
	return info;
}

static struct btt_info fit_new_arena(struct btt_info like, uint64_t room)
{
	like.dataoff = BTT_INFO_SIZE;
	like.internal_nlba = like.external_nlba + like.nfree;
	return fit_arena(like, room);
}

static void link_arena(struct btt_info *info, uint64_t room)
{
	uint64_t rest = room - arena_size(info);
	bool has_next = arena_size(info) == BTT_MAX_ARENA && rest >= BTT_MIN_ARENA &&
			fit_new_arena(*info, rest).external_nlba;

	info->nextoff = has_next ? BTT_MAX_ARENA : 0;
}

/* What the last arena becomes. The old layout must stay whole until the switch. */
static struct btt_info grown_arena(const struct btt *btt, uint64_t size)
{
	const struct arena *last = last_arena(btt);
	struct btt_info info = fit_arena(last->info, size - last->offset);

	if (info.external_nlba <= last->info.external_nlba || info.mapoff < arena_size(&last->info))
		info = last->info;
	link_arena(&info, size - last->offset);
	return info;
}

bool btt_can_grow(const struct btt *btt, uint64_t size)
{
	if (size <= btt_reach(btt) || btt->unwritten)
		return size > btt_reach(btt);

	struct btt_info info = grown_arena(btt, size);

	return info.nextoff || info.infooff != last_arena(btt)->info.infooff;
}

void btt_note_room(const struct btt *btt, const char *place, struct fw_check *check)
{
	if (!btt_is_damaged(btt) && btt_can_grow(btt, btt->medium->size))
		fw_problem(check, place, FW_WARNING,
			   "the BTT reaches to %s of its %s; to use the rest, or to finish an "
			   "interrupted growth, write max to btt/size",
			   FW_SIZE(btt_reach(btt)), FW_SIZE(btt->medium->size));
}

static int refuse_step(const struct btt *btt)
{
	uint64_t too_few = btt_reach(btt) / PAGE, enough = too_few + BTT_MAX_ARENA / PAGE;

	if (!btt_can_grow(btt, enough * PAGE))
		return fw_fail(ENOSPC, "its last arena is too near to 512G for a new map to fit");
	while (enough - too_few > 1) {
		uint64_t middle = too_few + (enough - too_few) / 2;

		*(btt_can_grow(btt, middle * PAGE) ? &enough : &too_few) = middle;
	}
	return fw_fail(EINVAL, "the new map must fit after the old end, so the least size is %s",
		       FW_SIZE(enough * PAGE));
}

static uint64_t hash_block(uint64_t block)
{
	block = (block + 1) * UINT64_C(0x9e3779b97f4a7c15);
	block = (block ^ block >> 31) * UINT64_C(0xbf58476d1ce4e5b9);
	return block ^ block >> 29;
}

/*
 * Each block must have one owner, and an entry that points beyond the data area would come to
 * name a new block. Sums of hashes show that without the memory of a bitmap.
 */
static int check_owners(struct btt *btt, const struct arena *arena)
{
	const struct btt_info *info = &arena->info;
	uint64_t balance = 0;
	bool is_beyond = false;
	int rc = 0;

	for (uint32_t lane = 0; lane < info->nfree; lane++)
		balance += hash_block(flog_free_block(arena, lane)) -
			   hash_block(info->external_nlba + lane);
	for (uint32_t lba = 0, count; !rc && lba < info->external_nlba; lba += count) {
		uint8_t *entries;

		rc = map_unwritten_run(btt, arena, lba, &count);
		if (rc < 0 || count)
			continue;
		rc = map_entries(btt, arena, lba, &entries, &count);
		for (uint32_t i = 0; !rc && i < count; i++) {
			uint32_t block = map_block(map_entry_at(entries, i), lba + i);

			balance += hash_block(block) - hash_block(lba + i);
			is_beyond |= block >= info->internal_nlba;
		}
	}
	if (!rc &&
	    (is_beyond || (balance && info->external_nlba + info->nfree == info->internal_nlba)))
		rc = fw_fail(EROFS, "the BTT's map is damaged; run fwfsctl check --repair first");
	return rc;
}

int btt_growth_begin(struct btt *btt, uint64_t size)
{
	const char *why = fw_store_frozen(&btt->disk);

	if (why)
		return fw_fail(EROFS, "read-only: %s", why);
	if (btt->disk.references > 1)
		return fw_fail(EBUSY, "its disk is open; close it, or detach its loop device");
	if (size < btt_reach(btt))
		return fw_fail(EINVAL, "a BTT cannot shrink, and this one has %s",
			       FW_SIZE(btt_reach(btt)));
	if (size < btt->medium->size)
		return fw_fail(EINVAL,
			       "a BTT must end where its room does, as its backup info block is "
			       "sought there; write max, or at least %s",
			       FW_SIZE(btt->medium->size));
	if (size > btt->medium->size && size % PAGE)
		return fw_fail(EINVAL, "the size must be a multiple of 4K, such as %s",
			       FW_SIZE(fw_round_up(size, PAGE)));
	if (size > last_arena(btt)->offset + MAX_SIZE - (btt->arena_count - 1) * BTT_MAX_ARENA)
		return fw_fail(EFBIG, "the BTT would pass the limit of %d arenas", FW_MAX_ARENAS);

	/* This may be a pool's first write, so it comes before any look at the layout. */
	int rc = btt_sync(btt);

	if (!rc && !btt_can_grow(btt, size))
		rc = refuse_step(btt);
	if (!rc)
		rc = flog_verify(btt, last_arena(btt));
	return rc < 0 || btt->unwritten ? rc : check_owners(btt, last_arena(btt));
}

/* The target is zeros already, and stays sparse where the source is. */
static int copy_bytes(struct fw_store *medium, uint64_t from, uint64_t to, uint64_t total)
{
	uint8_t chunk[64 * FW_KIB];

	for (uint64_t done = 0, len; done < total; done += len) {
		len = total - done;

		int rc = fw_store_is_hole(medium, from + done, &len);

		for (uint64_t at = done, part; !rc && at < done + len; at += part) {
			part = FW_MIN(done + len - at, sizeof(chunk));
			rc = fw_store_read(medium, from + at, chunk, part);
			if (!rc && !fw_is_zero(chunk, part))
				rc = fw_store_write(medium, to + at, chunk, part);
		}
		if (rc < 0)
			return rc;
	}
	return 0;
}

/* Gives the sectors from lba to `end` the entries that count up from `entry`. */
static int write_entries(struct fw_store *medium, uint64_t map, uint32_t lba, uint32_t end,
			 uint32_t entry)
{
	uint8_t page[MAP_PAGE_SIZE];
	int rc = 0;

	for (size_t count; !rc && lba < end; lba += count) {
		count = FW_MIN(end - lba, MAP_PAGE_ENTRIES);
		for (size_t i = 0; i < count; i++)
			fw_put_le(page + i * BTT_ENTRY_SIZE, BTT_ENTRY_SIZE, entry++);
		rc = fw_store_write(medium, map + (uint64_t)lba * BTT_ENTRY_SIZE, page,
				    count * BTT_ENTRY_SIZE);
	}
	return rc;
}

static int move_map_and_flog(const struct btt *btt, struct fw_store *medium,
			     const struct btt_info *new)
{
	const struct btt_info *old = &last_arena(btt)->info;
	uint64_t start = last_arena(btt)->offset, map = start + new->mapoff;
	/* Linux misreads a page that has a zero flag on a smaller sector. */
	bool may_flag = btt->dialect == BTT_PMDK || btt->sector_size >= PAGE;
	/* The blocks of their own numbers have owners, so the first new sectors get the last. */
	uint32_t displaced = FW_MIN(old->internal_nlba, new->external_nlba) - old->external_nlba;
	/* The blocks before this one lie over the old map, flog and backup. */
	uint64_t clean = (arena_size(old) - old->dataoff - 1) / old->internal_lbasize + 1;
	int rc = copy_bytes(medium, start + old->mapoff, map,
			    (uint64_t)old->external_nlba * BTT_ENTRY_SIZE);

	if (!rc)
		rc = copy_bytes(medium, start + old->flogoff, start + new->flogoff,
				(uint64_t)old->nfree * BTT_LANE_SIZE);
	if (!rc)
		rc = write_entries(medium, map, old->external_nlba, old->external_nlba + displaced,
				   (new->internal_nlba - displaced) |
					   (may_flag ? MAP_ZERO : MAP_NORMAL));
	if (!rc && may_flag)
		rc = write_entries(medium, map, old->internal_nlba,
				   FW_MIN(clean, new->external_nlba),
				   old->internal_nlba | MAP_ZERO);
	return rc;
}

static int write_info(struct fw_store *medium, uint64_t offset, const struct btt_info *info)
{
	uint8_t block[BTT_INFO_SIZE];

	btt_info_encode(info, block);
	return fw_store_write(medium, offset, block, sizeof(block));
}

static int add_arenas(const struct btt *btt, struct fw_store *medium, const struct btt_info *grown)
{
	FW_AUTO_FREE uint8_t *flog = calloc(grown->nfree, BTT_LANE_SIZE);
	struct arena arena = { .offset = last_arena(btt)->offset, .info = *grown, .flog = flog };
	int rc = flog ? 0 : fw_no_memory();

	while (!rc && arena.info.nextoff) {
		arena.offset += arena.info.nextoff;
		arena.info = fit_new_arena(arena.info, medium->size - arena.offset);
		link_arena(&arena.info, medium->size - arena.offset);
		flog_init(&arena, btt->dialect);
		rc = fw_store_write(medium, arena.offset + arena.info.flogoff, flog,
				    (size_t)grown->nfree * BTT_LANE_SIZE);
		if (!rc)
			rc = write_info(medium, arena.offset + arena.info.infooff, &arena.info);
		if (!rc)
			rc = write_info(medium, arena.offset, &arena.info);
	}
	return rc;
}

static int flushed(struct fw_store *medium, int rc)
{
	return rc < 0 ? rc : fw_store_flush(medium);
}

/* The backup of an interrupted growth must not outlast the map that it leads to. */
static int wipe_leftover(struct fw_store *medium, uint64_t backup)
{
	int rc = fw_store_is_blank(medium, backup, BTT_INFO_SIZE);

	return rc ? FW_MIN(rc, 0) : flushed(medium, fw_store_zero(medium, backup, BTT_INFO_SIZE));
}

int btt_growth_prepare(const struct btt *btt, struct fw_store *medium)
{
	const struct arena *last = last_arena(btt);
	struct btt_info info = grown_arena(btt, medium->size);
	uint64_t backup = last->offset + info.infooff, reach = btt_reach(btt);
	bool moves = info.infooff != last->info.infooff;
	int rc = moves ? wipe_leftover(medium, backup) : 0;

	if (!rc)
		rc = fw_store_zero(medium, reach, medium->size - reach);
	if (!rc && moves)
		rc = move_map_and_flog(btt, medium, &info);
	if (!rc)
		rc = flushed(medium, add_arenas(btt, medium, &info));
	return rc < 0 ? rc : flushed(medium, write_info(medium, backup, &info));
}

int btt_growth_switch(const struct btt *btt, struct fw_store *medium)
{
	struct btt_info info = grown_arena(btt, medium->size);

	return flushed(medium, write_info(medium, last_arena(btt)->offset, &info));
}

int btt_growth_finish(const struct btt *btt, struct fw_store *medium)
{
	const struct arena *last = last_arena(btt);
	uint64_t start = block_offset(last, last->info.internal_nlba);

	if (grown_arena(btt, medium->size).infooff == last->info.infooff)
		return 0;
	return flushed(medium, fw_store_zero(medium, start, btt_reach(btt) - start));
}

void btt_set_resizer(struct btt *btt, int (*resize)(struct fw_node *dir, uint64_t size))
{
	btt->resize = resize;
}

uint64_t btt_size_of(const struct fw_node *node)
{
	return btt_reach(node->owner);
}

int btt_store_size(struct fw_node *node, struct fw_span text)
{
	const struct btt *btt = node->owner;
	uint64_t size;
	int rc = fw_parse_size(text, btt_reach(btt), MAX_SIZE, &size);

	if (rc < 0 || size == btt_reach(btt))
		return rc;
	return btt->resize ? btt->resize(node->parent, size)
			   : fw_fail(EROFS, "a BTT cannot grow here");
}
