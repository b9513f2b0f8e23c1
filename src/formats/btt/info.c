#include "formats/btt/info.h"

#include "util/checksum.h"
#include "util/limits.h"
#include "util/text.h"

#include <inttypes.h>

#define ALIGNMENT UINT64_C(4096)
#define MAX_BLOCKS (UINT32_C(1) << 30)

static bool decode(const uint8_t block[BTT_INFO_SIZE], struct btt_info *info)
{
	struct fw_span bytes = fw_span(block, BTT_INFO_SIZE);

	if (memcmp(block, BTT_SIGNATURE, sizeof(BTT_SIGNATURE)) != 0 ||
	    !fw_fletcher64_holds(bytes, FW_OFFSET(INFO_CHECKSUM)))
		return false;
	memcpy(info->uuid, block + INFO_UUID, sizeof(info->uuid));
	memcpy(info->parent_uuid, block + INFO_PARENT_UUID, sizeof(info->parent_uuid));
	info->flags = fw_get(bytes, INFO_FLAGS);
	info->major = fw_get(bytes, INFO_MAJOR);
	info->minor = fw_get(bytes, INFO_MINOR);
	info->external_lbasize = fw_get(bytes, INFO_EXTERNAL_LBASIZE);
	info->external_nlba = fw_get(bytes, INFO_EXTERNAL_NLBA);
	info->internal_lbasize = fw_get(bytes, INFO_INTERNAL_LBASIZE);
	info->internal_nlba = fw_get(bytes, INFO_INTERNAL_NLBA);
	info->nfree = fw_get(bytes, INFO_NFREE);
	info->nextoff = fw_get(bytes, INFO_NEXTOFF);
	info->dataoff = fw_get(bytes, INFO_DATAOFF);
	info->mapoff = fw_get(bytes, INFO_MAPOFF);
	info->flogoff = fw_get(bytes, INFO_FLOGOFF);
	info->infooff = fw_get(bytes, INFO_INFOOFF);
	return true;
}

void btt_info_encode(const struct btt_info *info, uint8_t block[BTT_INFO_SIZE])
{
	memset(block, 0, BTT_INFO_SIZE);
	memcpy(block, BTT_SIGNATURE, sizeof(BTT_SIGNATURE));
	memcpy(block + INFO_UUID, info->uuid, sizeof(info->uuid));
	memcpy(block + INFO_PARENT_UUID, info->parent_uuid, sizeof(info->parent_uuid));
	fw_put(block, INFO_FLAGS, info->flags);
	fw_put(block, INFO_MAJOR, info->major);
	fw_put(block, INFO_MINOR, info->minor);
	fw_put(block, INFO_EXTERNAL_LBASIZE, info->external_lbasize);
	fw_put(block, INFO_EXTERNAL_NLBA, info->external_nlba);
	fw_put(block, INFO_INTERNAL_LBASIZE, info->internal_lbasize);
	fw_put(block, INFO_INTERNAL_NLBA, info->internal_nlba);
	fw_put(block, INFO_NFREE, info->nfree);
	fw_put(block, INFO_INFOSIZE, BTT_INFO_SIZE);
	fw_put(block, INFO_NEXTOFF, info->nextoff);
	fw_put(block, INFO_DATAOFF, info->dataoff);
	fw_put(block, INFO_MAPOFF, info->mapoff);
	fw_put(block, INFO_FLOGOFF, info->flogoff);
	fw_put(block, INFO_INFOOFF, info->infooff);
	fw_seal_fletcher64(block, BTT_INFO_SIZE, FW_OFFSET(INFO_CHECKSUM));
}

int btt_info_read(struct fw_store *store, uint64_t offset, struct btt_info *info,
		  uint8_t block[BTT_INFO_SIZE])
{
	if (!fw_fits(offset, BTT_INFO_SIZE, store->size))
		return BTT_NO_COPY;

	int rc = fw_store_read(store, offset, block, BTT_INFO_SIZE);

	if (rc < 0 || decode(block, info))
		return rc < 0 ? rc : BTT_PRIMARY;

	uint64_t size = fw_round_down(FW_MIN(store->size - offset, BTT_MAX_ARENA), ALIGNMENT);

	rc = fw_store_read(store, offset + size - BTT_INFO_SIZE, block, BTT_INFO_SIZE);
	if (rc < 0)
		return rc;
	return decode(block, info) && info->infooff == size - BTT_INFO_SIZE ? BTT_BACKUP
									    : BTT_NO_COPY;
}

static bool parts_are_in_order(const struct btt_info *info)
{
	return info->dataoff >= BTT_INFO_SIZE &&
	       fw_fits(info->dataoff, (uint64_t)info->internal_nlba * info->internal_lbasize,
		       info->mapoff) &&
	       fw_fits(info->mapoff, (uint64_t)info->external_nlba * BTT_ENTRY_SIZE,
		       info->flogoff) &&
	       fw_fits(info->flogoff, (uint64_t)info->nfree * BTT_LANE_SIZE, info->infooff) &&
	       (!info->nextoff || fw_fits(info->infooff, BTT_INFO_SIZE, info->nextoff));
}

int btt_info_validate(const struct btt_info *info, uint64_t room)
{
	if (info->nfree > FW_MAX_LANES)
		return fw_fail(EUCLEAN, "its %u lanes are past the limit of %d", info->nfree,
			       FW_MAX_LANES);
	if (info->internal_lbasize > FW_MAX_SECTOR)
		return fw_fail(EUCLEAN, "its sectors are past the limit of %s bytes",
			       FW_SIZE(FW_MAX_SECTOR));
	if (!info->external_lbasize || info->internal_lbasize < FW_MAX(info->external_lbasize, 512))
		return fw_fail(EUCLEAN, "sectors of %u bytes cannot lie in blocks of %u",
			       info->external_lbasize, info->internal_lbasize);
	if (!info->nfree || !info->external_nlba || info->internal_nlba > MAX_BLOCKS ||
	    !fw_fits(info->external_nlba, info->nfree, info->internal_nlba))
		return fw_fail(EUCLEAN, "%u sectors and %u lanes do not suit %u blocks",
			       info->external_nlba, info->nfree, info->internal_nlba);
	if (!parts_are_in_order(info))
		return fw_fail(EUCLEAN, "its data, map, flog and backup info block overlap");
	/* An entry that straddles two 8-byte words could tear. */
	if (info->mapoff % 8 || info->flogoff % 8 || info->nextoff % 8)
		return fw_fail(EUCLEAN, "its map, flog or successor is not 8-byte aligned");
	if (!fw_fits(info->infooff, BTT_INFO_SIZE, room) ||
	    !fw_fits(info->nextoff, BTT_INFO_SIZE, room))
		return fw_fail(ENODATA,
			       "truncated: the BTT needs at least %" PRIu64
			       " bytes but has %" PRIu64,
			       FW_MAX(info->infooff, info->nextoff) + BTT_INFO_SIZE, room);
	return 0;
}

int btt_info_plan(struct btt_info *info, enum btt_dialect dialect, uint64_t size)
{
	uint32_t lanes = info->nfree ? info->nfree : BTT_LANES;
	uint64_t flog_size = fw_round_up((uint64_t)lanes * BTT_LANE_SIZE, ALIGNMENT);
	/* Two info blocks, and a page for rounding up the map. */
	uint64_t overhead = 3 * ALIGNMENT + flog_size;

	size = fw_round_down(size, ALIGNMENT);
	info->internal_lbasize =
		fw_round_up(FW_MAX(info->external_lbasize, 512), dialect == BTT_PMDK ? 256 : 64);
	info->nfree = lanes;
	info->internal_nlba =
		(FW_MAX(size, overhead) - overhead) / (info->internal_lbasize + BTT_ENTRY_SIZE);
	if (info->internal_nlba < 2 * lanes)
		return fw_fail(
			ENOSPC,
			"a BTT with %u lanes and sectors of %u bytes needs at least %" PRIu64
			" bytes",
			lanes, info->external_lbasize,
			fw_round_up(overhead + (info->internal_lbasize + UINT64_C(4)) * 2 * lanes,
				    ALIGNMENT));
	info->external_nlba = info->internal_nlba - lanes;
	info->dataoff = BTT_INFO_SIZE;
	info->infooff = size - BTT_INFO_SIZE;
	info->flogoff = info->infooff - flog_size;
	info->mapoff = info->flogoff -
		       fw_round_up((uint64_t)info->external_nlba * BTT_ENTRY_SIZE, ALIGNMENT);
	return 0;
}

int btt_check_lanes(uint64_t lanes)
{
	if (lanes < BTT_LANES || lanes > FW_MAX_LANES)
		return fw_fail(EINVAL, "a BTT takes %d to %d lanes", BTT_LANES, FW_MAX_LANES);
	return 0;
}

bool btt_linux_supports(uint64_t sector_size)
{
	static const uint16_t sizes[] = { 512, 520, 528, 4096, 4104, 4160, 4224 };

	for (size_t i = 0; i < FW_COUNT(sizes); i++)
		if (sizes[i] == sector_size)
			return true;
	return false;
}
