/*
 * Group commit: up to one sector for each lane, with two flushes in all.
 *
 *  1. Write each sector to its lane's free block.
 *  2. Fill in the older half of each lane, but for its seq. Flush.
 *  3. Write each seq, and the map entries of fresh sectors. Flush: the batch is durable.
 *  4. Write the map. The next batch's first flush makes that durable, before
 *     any lane or sector gets a new seq.
 *
 * Any write may fail, as on a full file system, and the commit can be tried again. Up to step 2 it
 * starts afresh. After that the batch may already count, so it is sealed and goes on from step 3.
 */
#include "formats/btt/commit.h"

#include "formats/btt/flog.h"
#include "formats/btt/fresh.h"
#include "formats/btt/layout.h"
#include "formats/btt/map.h"

#include <stdlib.h>

int batch_stage(struct btt *btt, uint64_t lba, uint8_t **data)
{
	struct batch *batch = &btt->batch;
	struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, entry;

	*data = batch_find(btt, lba);
	if (*data) {
		batch->has_begun = false;
		return 0;
	}

	int rc = batch->count == batch->capacity ? batch_commit(btt) : 0;

	if (!rc)
		rc = map_get(btt, arena, local, &entry);
	if (rc < 0)
		return rc;
	if (map_block(entry, local) >= arena->info.internal_nlba)
		return bad_sector(btt, lba, BEYOND_DATA_AREA);
	*data = batch->data + batch->count * btt->block_size;
	batch->sectors[batch->count] = (struct staged_sector){
		.lba = lba, .data = *data, .arena = arena, .old_entry = entry
	};
	batch->buckets[batch_bucket(batch, lba)] = ++batch->count;
	return 0;
}

/* The sectors of a batch that lie in one arena, by LBA. They take its first lanes. */
struct group {
	struct arena *arena;
	struct staged_sector *sectors;
	uint32_t count;
};

static uint32_t local_lba(const struct staged_sector *sector)
{
	return sector->lba - sector->arena->first_lba;
}

static int compare_u64(const void *a, const void *b)
{
	return FW_ORDER(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Rising sectors get rising blocks, which keeps runs contiguous. */
static int assign_lanes(struct btt *btt, const struct group *group)
{
	uint64_t lanes[FW_MAX_LANES];

	for (uint32_t lane = 0; lane < group->count; lane++)
		lanes[lane] = (uint64_t)flog_free_block(group->arena, lane) << 32 | lane;
	qsort(lanes, group->count, sizeof(*lanes), compare_u64);
	for (uint32_t i = 0; i < group->count; i++) {
		group->sectors[i].lane = (uint32_t)lanes[i];
		group->sectors[i].block = lanes[i] >> 32;
	}
	return 0;
}

/* The flog says which blocks are free. If it has changed, ours may hold data. */
static int verify(struct btt *btt, const struct group *group)
{
	return flog_verify(btt, group->arena);
}

static int write_data(struct btt *btt, const struct group *group)
{
	int rc = 0;

	for (uint32_t i = 0, run; !rc && i < group->count; i += run) {
		const struct staged_sector *first = &group->sectors[i];

		for (run = 1; i + run < group->count; run++)
			if (first[run].block != first->block + run ||
			    first[run].data != first->data + (size_t)run * btt->block_size)
				break;
		rc = fw_store_write(btt->medium, block_offset(group->arena, first->block),
				    first->data, (size_t)run * btt->block_size);
	}
	return rc;
}

static int write_intents(struct btt *btt, const struct group *group)
{
	for (uint32_t i = 0; i < group->count; i++) {
		const struct staged_sector *sector = &group->sectors[i];
		uint32_t lba = local_lba(sector), old = sector->old_entry;
		struct flog_entry entry = { lba, map_block(old, lba), sector->block, 0 };

		/* PMDK recovers only from whole map entries; ndctl and old kernels reject them. */
		if (btt->dialect == BTT_PMDK) {
			entry.old_map |= old & MAP_NORMAL ? old & MAP_NORMAL : MAP_NORMAL;
			entry.new_map |= MAP_NORMAL;
		}
		flog_prepare(group->arena, sector->lane, entry);
	}
	return flog_write(btt, group->arena, group->count);
}

static int write_seqs(struct btt *btt, const struct group *group)
{
	for (struct staged_sector *it = group->sectors; it < group->sectors + group->count; it++) {
		if (!it->has_seq)
			flog_advance(group->arena, it->lane);
		it->has_seq = true;
	}
	return flog_write(btt, group->arena, group->count);
}

/* One write for each run of pages. */
static int write_map(struct btt *btt, const struct group *group)
{
	bool is_open = false;
	uint32_t first = 0, last = 0, available;
	int rc = 0;

	for (uint32_t i = 0; i < group->count; i++) {
		uint32_t lba = local_lba(&group->sectors[i]);
		uint8_t *entry;

		if (is_open && !map_continues(btt, group->arena, last, lba)) {
			rc = map_write(btt, group->arena, first, last - first + 1);
			is_open = false;
		}
		if (!rc)
			rc = map_entries(btt, group->arena, lba, &entry, &available);
		if (rc < 0)
			return rc;
		fw_put_le(entry, BTT_ENTRY_SIZE, group->sectors[i].block | MAP_NORMAL);
		first = is_open ? first : lba;
		is_open = true;
		last = lba;
	}
	return map_write(btt, group->arena, first, last - first + 1);
}

static int for_each_group(struct btt *btt, int (*step)(struct btt *btt, const struct group *group))
{
	struct staged_sector *sectors = btt->batch.sorted, *end = sectors + btt->batch.count;
	int rc = 0;

	while (!rc && sectors < end) {
		struct group group = { sectors->arena, sectors, 0 };

		for (; sectors < end && sectors->arena == group.arena; sectors++)
			group.count++;
		rc = step(btt, &group);
	}
	return rc;
}

static int compare_lbas(const void *a, const void *b)
{
	return FW_ORDER(((const struct staged_sector *)a)->lba,
			((const struct staged_sector *)b)->lba);
}

/* The same batch always gets the same lanes, until it commits. */
static void arrange(struct btt *btt)
{
	struct batch *batch = &btt->batch;

	memcpy(batch->sorted, batch->sectors, batch->count * sizeof(*batch->sorted));
	qsort(batch->sorted, batch->count, sizeof(*batch->sorted), compare_lbas);
	for_each_group(btt, assign_lanes);
}

int batch_begin(struct btt *btt)
{
	struct batch *batch = &btt->batch;

	if (batch->count < batch->capacity || batch->has_begun || batch->is_sealed ||
	    btt->unwritten)
		return 0;
	arrange(btt);

	int rc = for_each_group(btt, verify);

	if (!rc)
		rc = for_each_group(btt, write_data);
	batch->has_begun = !rc;
	fw_store_start_flush(btt->medium, FW_FLUSH_IS_NEXT);
	return rc;
}

/* Steps 1 and 2. */
static int seal(struct btt *btt)
{
	struct batch *batch = &btt->batch;

	arrange(btt);

	int rc = btt->unwritten ? layout_publish(btt) : for_each_group(btt, verify);

	if (!rc && !batch->has_begun)
		rc = for_each_group(btt, write_data);
	if (!rc)
		rc = fresh_prepare(btt, batch->sorted, batch->count);
	if (!rc)
		rc = for_each_group(btt, write_intents);
	if (!rc)
		rc = fw_store_flush(btt->medium);
	if (rc < 0)
		return rc;
	btt->flags_unflushed = false;
	batch->is_sealed = true;
	return 0;
}

/* On failure the batch stays, for reads and for another try. */
int batch_commit(struct btt *btt)
{
	struct batch *batch = &btt->batch;

	if (!batch->count)
		return 0;

	int rc = batch->is_sealed ? for_each_group(btt, verify) : seal(btt);

	if (!rc)
		rc = fresh_publish(btt);
	if (!rc)
		rc = for_each_group(btt, write_seqs);
	if (!rc)
		rc = fw_store_flush(btt->medium);
	if (!rc)
		rc = for_each_group(btt, write_map);
	if (rc < 0)
		return rc;
	batch->count = 0;
	batch->has_begun = batch->is_sealed = false;
	memset(batch->buckets, 0, bucket_count(batch) * sizeof(*batch->buckets));
	return 0;
}
