/*
 * Writing the disk. FUSE splits a large write wherever it likes, so a sector
 * that a write ends in is held back until its rest arrives or a flush asks.
 */
#include "formats/btt/write.h"

#include "formats/btt/commit.h"
#include "formats/btt/fresh.h"
#include "formats/btt/map.h"
#include "formats/btt/read.h"

static void held_drop(struct btt *btt, struct held_sector *held)
{
	uint8_t *data = held->data;
	struct held_sector *last = &btt->held[--btt->held_count];

	memmove(held, held + 1, (size_t)(last - held) * sizeof(*held));
	last->data = data;
}

static void copy_or_zero(uint8_t *to, const uint8_t *from, size_t len)
{
	if (from)
		memcpy(to, from, len);
	else
		memset(to, 0, len);
}

static int write_sector(struct btt *btt, uint64_t lba, const uint8_t *data)
{
	struct held_sector *held = held_find(btt, lba);
	uint8_t *staged = NULL;
	int rc = btt->batch.is_sealed ? batch_commit(btt) : 0;

	if (!rc)
		rc = fresh_rewrite(btt, lba, data);
	if (!rc)
		rc = batch_stage(btt, lba, &staged);
	if (rc < 0)
		return rc;
	if (staged)
		copy_or_zero(staged, data, btt->sector_size);
	if (held)
		held_drop(btt, held);
	return 0;
}

/* Takes one or more of the whole sectors among `len` bytes. */
static int write_sectors(struct btt *btt, uint64_t lba, const uint8_t *data, size_t len,
			 size_t *taken)
{
	int rc =
		data ? fresh_write(btt, lba, data, FW_MIN(len / btt->sector_size, MAP_PAGE_ENTRIES))
		     : 0;

	*taken = (size_t)FW_MAX(rc, 1) * btt->sector_size;
	return rc ? FW_MIN(rc, 0) : write_sector(btt, lba, data);
}

static int part_of_bad_sector(const struct btt *btt, uint64_t lba)
{
	return bad_sector(btt, lba, "is unreadable, so it can only be written whole");
}

static int held_release(struct btt *btt, struct held_sector *held)
{
	uint64_t lba = held->lba;

	if (held->known == btt->sector_size)
		return write_sector(btt, lba, held->data);
	held_drop(btt, held);
	return part_of_bad_sector(btt, lba);
}

static int hold(struct btt *btt, uint64_t lba, bool may_be_split, struct held_sector **out)
{
	int rc = btt->held_count == HELD_SECTORS ? held_release(btt, btt->held) : 0;

	if (rc < 0)
		return rc;

	struct held_sector *held = &btt->held[btt->held_count];

	rc = disk_read(&btt->disk, lba * btt->sector_size, held->data, btt->sector_size);
	/* If the rest is on its way, the old contents will not be needed. */
	if (rc < 0 && !may_be_split)
		return rc;
	held->lba = lba;
	held->known = rc < 0 ? 0 : btt->sector_size;
	btt->held_count++;
	*out = held;
	return 0;
}

static int write_part(struct btt *btt, uint64_t offset, const uint8_t *data, size_t len,
		      bool may_be_split)
{
	uint64_t lba = offset / btt->sector_size;
	size_t skip = offset % btt->sector_size;
	struct held_sector *held = held_find(btt, lba);
	int rc = held ? 0 : hold(btt, lba, may_be_split, &held);

	if (rc < 0)
		return rc;
	if (skip > held->known)
		return part_of_bad_sector(btt, lba);
	copy_or_zero(held->data + skip, data, len);
	held->known = FW_MAX(held->known, skip + len);
	held->is_idle = false;
	return skip + len == btt->sector_size ? held_release(btt, held) : 0;
}

/* NULL data is zeros. */
int disk_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	struct btt *btt = (struct btt *)store;
	int rc = 0;

	for (size_t done = 0, part; !rc && done < len; done += part, offset += part) {
		const uint8_t *from = data ? (const uint8_t *)data + done : NULL;

		part = FW_MIN(len - done, btt->sector_size - offset % btt->sector_size);
		if (part == btt->sector_size)
			rc = write_sectors(btt, offset / btt->sector_size, from, len - done, &part);
		else
			rc = write_part(btt, offset, from, part, data && done);
	}
	/* Only a long write starts the batch, or rewriting one sector would write them all. */
	size_t long_write = FW_MIN(btt->batch.capacity, BTT_LANES) / 4 * btt->sector_size;

	return rc < 0 || len < long_write ? rc : batch_begin(btt);
}

static int overwrite_with_zeros(struct btt *btt, uint64_t lba, uint64_t count)
{
	uint8_t sector[4096];
	int rc = 0;

	for (; !rc && count; lba++, count--)
		if (disk_read(&btt->disk, lba * btt->sector_size, sector, btt->sector_size) < 0 ||
		    !fw_is_zero(sector, btt->sector_size))
			rc = write_sector(btt, lba, NULL);
	return rc;
}

/* Makes way for flag_as_zero(): nothing in memory may overwrite, or outdate, its entries. */
static int settle_range(struct btt *btt, uint64_t lba, uint64_t count)
{
	bool overlaps = btt->batch.is_sealed || fresh_overlaps(btt, lba, count);

	for (size_t i = 0; i < btt->batch.count; i++)
		overlaps |= btt->batch.sectors[i].lba - lba < count;

	int rc = overlaps ? batch_commit(btt) : 0;

	for (size_t i = btt->held_count; !rc && i--;)
		if (btt->held[i].lba - lba < count)
			held_drop(btt, &btt->held[i]);
	return rc;
}

static int zero_sectors(struct btt *btt, uint64_t lba, uint64_t end)
{
	/* Linux ends the read of a page, with success, at a smaller sector with the flag. */
	bool use_flag = btt->dialect == BTT_PMDK || btt->sector_size >= 4096;
	int rc = use_flag ? settle_range(btt, lba, end - lba) : 0;

	while (rc >= 0 && lba < end) {
		uint64_t len = (end - lba) * btt->sector_size;

		rc = disk_is_hole(&btt->disk, lba * btt->sector_size, &len);

		uint64_t count = len / btt->sector_size;

		if (!rc)
			rc = use_flag ? flag_as_zero(btt, lba, &count)
				      : overwrite_with_zeros(btt, lba, count);
		lba += count;
	}
	return FW_MIN(rc, 0);
}

int disk_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	struct btt *btt = (struct btt *)store;
	uint64_t end = offset + len;
	uint64_t head_end = FW_MIN(fw_round_up(offset, btt->sector_size), end);
	uint64_t tail_start = FW_MAX(fw_round_down(end, btt->sector_size), head_end);
	int rc = disk_write(store, offset, NULL, head_end - offset);

	if (!rc)
		rc = zero_sectors(btt, head_end / btt->sector_size, tail_start / btt->sector_size);
	if (!rc)
		rc = disk_write(store, tail_start, NULL, end - tail_start);

	return rc;
}

int disk_flush_whole_sectors(struct fw_store *store)
{
	struct btt *btt = (struct btt *)store;
	/* A commit flushes all that came before it. Its own map writes can wait for the next. */
	bool needs_flush =
		!btt->batch.count && (btt->flags_unflushed || fw_store_frozen(btt->medium));
	int rc = needs_flush ? fw_store_flush(btt->medium) : batch_commit(btt);

	if (!rc)
		btt->flags_unflushed = false;
	return rc;
}

static int flush_held(struct btt *btt, bool only_idle)
{
	int result = 0;

	for (size_t i = btt->held_count; i--;) {
		bool stays = only_idle && !btt->held[i].is_idle;

		btt->held[i].is_idle = true;

		int rc = stays ? 0 : held_release(btt, &btt->held[i]);

		result = result ? result : rc;
	}

	int rc = disk_flush_whole_sectors(&btt->disk);

	return rc < 0 ? rc : result;
}

int disk_flush_idle(struct fw_store *store)
{
	struct btt *btt = (struct btt *)store;
	int rc = flush_held(btt, true);

	return rc < 0 ? rc : btt->held_count > 0;
}

int disk_flush(struct fw_store *store)
{
	return flush_held((struct btt *)store, false);
}
