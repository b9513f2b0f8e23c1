#include "formats/btt/unwipe.h"

#include "formats/btt/map.h"

int btt_has_flog_at(struct fw_store *medium, uint64_t offset, const struct btt_info *info)
{
	uint8_t entry[sizeof(struct flog_entry)];

	if (btt_info_validate(info, medium->size - offset))
		return 0;

	int rc = fw_store_read(medium, offset + info->flogoff, entry, sizeof(entry));

	if (rc < 0)
		return rc;

	uint32_t lba = map_entry_at(entry, 0), seq = map_entry_at(entry, 3);

	return lba < info->external_nlba && seq >= 1 && seq <= 3;
}

int btt_is_wiped(struct btt *btt)
{
	const struct arena *arena = btt->arenas;
	uint8_t first[BTT_INFO_SIZE];
	int rc = fw_store_read(btt->medium, arena->offset, first, sizeof(first));

	if (rc < 0)
		return rc;
	for (size_t i = 0; i < sizeof(first); i++)
		if (first[i] && first[i] != arena->block[i])
			return 0;
	return arena->primary_bad;
}

static int mark_if_wiped(struct btt *btt, uint32_t lba, uint32_t entry, struct fw_buf *bad)
{
	uint64_t offset = block_offset(btt->arenas, entry & MAP_BLOCK);
	uint8_t flagged[BTT_ENTRY_SIZE];

	if ((entry & MAP_NORMAL) != MAP_NORMAL || offset >= BTT_WIPED_SIZE)
		return 0;

	int rc = fw_store_is_blank(btt->medium, offset,
				   FW_MIN(btt->block_size, BTT_WIPED_SIZE - offset));

	if (rc <= 0)
		return rc;
	fw_buf_printf(bad, "%s%u", bad->len ? "," : "", lba);
	fw_put_le(flagged, sizeof(flagged), entry & ~MAP_ZERO);
	return fw_store_write(btt->medium, entry_offset(btt->arenas, lba), flagged,
			      sizeof(flagged));
}

int btt_unwipe(struct btt *btt, struct fw_buf *bad)
{
	const struct arena *arena = btt->arenas;
	int rc = 0;

	for (uint32_t lba = 0, count = 0; !rc && lba < arena->info.external_nlba; lba += count) {
		uint8_t *entries;

		rc = map_unwritten_run(btt, arena, lba, &count);
		if (rc < 0 || count)
			continue;
		rc = map_entries(btt, arena, lba, &entries, &count);
		for (uint32_t i = 0; !rc && i < count; i++)
			rc = mark_if_wiped(btt, lba + i, map_entry_at(entries, i), bad);
	}
	/* Once the info block is back, nothing tells that those sectors were zeroed. */
	if (!rc)
		rc = fw_store_flush(btt->medium);
	if (!rc)
		rc = fw_store_write(btt->medium, arena->offset, arena->block, BTT_INFO_SIZE);
	return rc < 0 ? rc : fw_store_flush(btt->medium);
}
