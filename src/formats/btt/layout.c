/* Laying out a new BTT. */
#include "formats/btt/layout.h"

#include "formats/btt/flog.h"

#include "util/text.h"

#include <uuid.h>

int layout_plan(struct btt *btt, const struct btt_plan *plan)
{
	uint64_t largest = plan->arena_size ? plan->arena_size : BTT_MAX_ARENA;
	uint64_t smallest = FW_MIN(largest, BTT_MIN_ARENA), offset = plan->offset;
	struct btt_info info = { .major = plan->major,
				 .minor = plan->minor,
				 .external_lbasize = plan->sector_size,
				 .nfree = plan->lanes ? plan->lanes : BTT_LANES };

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

int layout_write(struct btt *btt, bool is_live)
{
	const struct arena *first = btt->arenas;
	int rc = 0;

	for (size_t i = 0; !rc && i < btt->arena_count; i++)
		rc = write_arena(btt, &btt->arenas[i], is_live && !i);
	/* The primary goes first: a backup alone would look like damage. */
	return rc < 0 || !is_live ? rc : put_first_word(btt, first->offset, first->block);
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

int layout_publish(struct btt *btt)
{
	const struct arena *first = btt->arenas;
	int rc = check_still_unwritten(btt);

	if (!rc)
		rc = layout_write(btt, true);
	if (!rc)
		rc = put_first_word(btt, first->offset + first->info.infooff, first->block);
	if (!rc)
		btt->unwritten = false;
	return rc;
}
