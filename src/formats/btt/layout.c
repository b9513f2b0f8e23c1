/* Laying out a new BTT. */
#include "formats/btt/internal.h"

#include "util/text.h"

#include <uuid.h>

static int plan_arenas(struct btt *btt, const struct btt_plan *plan)
{
	uint64_t largest = plan->arena_size ? plan->arena_size : BTT_MAX_ARENA;
	uint64_t smallest = FW_MIN(largest, BTT_MIN_ARENA), offset = plan->offset;
	struct btt_info info = { .major = plan->major,
				 .minor = plan->minor,
				 .external_lbasize = plan->sector_size };

	if (!fw_fits(offset, smallest, btt->medium->size))
		return fw_fail(ENOSPC, "a BTT needs at least %s bytes here",
			       FW_SIZE(offset + smallest));
	if (!plan->sector_size || plan->sector_size > FW_MAX_SECTOR)
		return fw_fail(EINVAL, "a sector has 1 to %s bytes", FW_SIZE(FW_MAX_SECTOR));
	uuid_generate_random(info.uuid);
	memcpy(info.parent_uuid, plan->parent_uuid, sizeof(info.parent_uuid));
	do {
		uint64_t room = btt->medium->size - offset, size = FW_MIN(room, largest);
		int rc = btt_info_plan(&info, plan->dialect, size);

		if (rc < 0)
			return rc;
		if (btt->arena_count == FW_MAX_ARENAS)
			return fw_fail(EFBIG, "the BTT would pass the limit of %d arenas",
				       FW_MAX_ARENAS);
		info.nextoff = room - size >= smallest ? size : 0;

		struct arena *arena = btt_add_arena(btt, offset, &info);

		if (!arena)
			return fw_no_memory();
		btt_info_encode(&info, arena->block);
		flog_init(arena, plan->dialect);
		offset += info.nextoff;
	} while (info.nextoff);
	return btt_get_ready(btt);
}

int btt_open_unwritten(struct fw_store *medium, const struct btt_plan *plan, struct btt **out)
{
	struct btt *btt = btt_new(medium, plan->dialect);
	int rc = btt ? plan_arenas(btt, plan) : fw_no_memory();

	if (rc < 0) {
		btt_close(btt);
		return rc;
	}
	btt->unwritten = true;
	*out = btt;
	return 0;
}

static int write_arena(struct btt *btt, struct arena *arena, bool hidden)
{
	const struct btt_info *info = &arena->info;
	uint8_t block[BTT_INFO_SIZE];
	int rc = fw_store_zero(btt->medium, arena->offset + info->mapoff,
			       info->flogoff - info->mapoff);

	memcpy(block, arena->block, sizeof(block));
	if (hidden)
		memset(block, 0, INFO_FIRST_WORD);
	if (!rc)
		rc = flog_write(btt, arena, info->nfree);
	if (!rc)
		rc = fw_store_write(btt->medium, arena->offset + info->infooff, block,
				    sizeof(block));
	return rc < 0 ? rc : fw_store_write(btt->medium, arena->offset, block, sizeof(block));
}

static int put_first_word(struct btt *btt, uint64_t offset, const uint8_t *word)
{
	int rc = fw_store_flush(btt->medium);

	return rc < 0 ? rc : fw_store_write(btt->medium, offset, word, INFO_FIRST_WORD);
}

static int write_unfinished(struct btt *btt)
{
	const struct arena *first = btt->arenas;
	int rc = 0;

	for (size_t i = 0; !rc && i < btt->arena_count; i++)
		rc = write_arena(btt, &btt->arenas[i], !i);
	/* The primary goes first: a backup alone would look like damage. */
	return rc < 0 ? rc : put_first_word(btt, first->offset, first->block);
}

/* A BTT with our own UUID is what an earlier, failed attempt has left. */
static int check_still_unwritten(struct btt *btt)
{
	const struct arena *first = btt->arenas;
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	int copy = btt_info_read(btt->medium, first->offset, &info, block);

	if (copy == BTT_PRIMARY && !memcmp(info.parent_uuid, first->info.parent_uuid, 16) &&
	    memcmp(info.uuid, first->info.uuid, 16) != 0)
		return fw_store_distrust(btt->medium, fw_changed_elsewhere);
	return FW_MIN(copy, 0);
}

int btt_write_layout(struct btt *btt)
{
	const struct arena *first = btt->arenas;
	int rc = check_still_unwritten(btt);

	if (!rc)
		rc = write_unfinished(btt);
	if (!rc)
		rc = put_first_word(btt, first->offset + first->info.infooff, first->block);
	if (!rc)
		btt->unwritten = false;
	return rc;
}

int btt_format(struct fw_store *medium, const struct btt_plan *plan)
{
	struct btt *btt;
	int rc = btt_open_unwritten(medium, plan, &btt);

	if (rc < 0)
		return rc;
	for (size_t i = 0; !rc && i < btt->arena_count; i++)
		rc = write_arena(btt, &btt->arenas[i], false);
	btt_close(btt);
	return rc;
}

int btt_format_unfinished(struct fw_store *medium, const struct btt_plan *plan)
{
	struct btt *btt;
	int rc = btt_open_unwritten(medium, plan, &btt);

	if (rc < 0)
		return rc;
	rc = write_unfinished(btt);
	btt_close(btt);
	return rc;
}

void btt_add_regions(const struct btt *btt, struct fw_map *map)
{
	for (size_t i = 0; !btt->unwritten && i < btt->arena_count; i++) {
		const struct btt_info *info = &btt->arenas[i].info;
		uint64_t start = btt->arenas[i].offset;

		fw_map_add(map, start, BTT_INFO_SIZE, "arena%zu info", i);
		fw_map_add(map, start + info->dataoff,
			   (uint64_t)info->internal_nlba * info->internal_lbasize,
			   "arena%zu data: %u blocks of %u bytes", i, info->internal_nlba,
			   info->internal_lbasize);
		fw_map_add(map, start + info->mapoff, info->flogoff - info->mapoff, "arena%zu map",
			   i);
		fw_map_add(map, start + info->flogoff, info->infooff - info->flogoff,
			   "arena%zu flog", i);
		fw_map_add(map, start + info->infooff, BTT_INFO_SIZE, "arena%zu backup info", i);
	}
}
