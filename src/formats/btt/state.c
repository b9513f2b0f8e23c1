#include "formats/btt/state.h"

#include <inttypes.h>
#include <stdlib.h>

struct arena *btt_add_arena(struct btt *btt, uint64_t offset, const struct btt_info *info)
{
	struct arena *arenas = realloc(btt->arenas, (btt->arena_count + 1) * sizeof(*arenas));

	if (!arenas)
		return NULL;
	btt->arenas = arenas;

	struct arena *arena = &arenas[btt->arena_count++];

	*arena = (struct arena){ .offset = offset, .info = *info, .btt = btt };
	if (arena != arenas)
		arena->first_lba = arena[-1].first_lba + arena[-1].info.external_nlba;
	arena->flog = calloc(info->nfree, BTT_LANE_SIZE);
	return arena->flog ? arena : NULL;
}

struct arena *btt_arena_of(const struct btt *btt, uint64_t lba)
{
	struct arena *arena = btt->arenas;

	while (lba - arena->first_lba >= arena->info.external_nlba)
		arena++;
	return arena;
}

size_t batch_bucket(const struct batch *batch, uint64_t lba)
{
	size_t bucket = (lba * UINT64_C(0x9e3779b97f4a7c15) >> 32) % bucket_count(batch);

	while (batch->buckets[bucket] && batch->sectors[batch->buckets[bucket] - 1].lba != lba)
		bucket = (bucket + 1) % bucket_count(batch);
	return bucket;
}

uint8_t *batch_find(const struct btt *btt, uint64_t lba)
{
	const struct batch *batch = &btt->batch;
	size_t place = batch->count ? batch->buckets[batch_bucket(batch, lba)] : 0;

	return place ? batch->sectors[place - 1].data : NULL;
}

struct held_sector *held_find(struct btt *btt, uint64_t lba)
{
	for (size_t i = 0; i < btt->held_count; i++)
		if (btt->held[i].lba == lba)
			return &btt->held[i];
	return NULL;
}

int bad_sector(const struct btt *btt, uint64_t lba, const char *why)
{
	return fw_fail(EIO, "in %s, sector %" PRIu64 " %s", btt->place, lba, why);
}
