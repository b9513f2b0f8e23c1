/* `fwfsctl new btt` and `fwfsctl new pmemblk` */
#include "formats/btt/make.h"

#include "formats/btt/open.h"
#include "formats/btt/pool_header.h"

static uint32_t sector_size_of(const struct fw_making *making)
{
	return (uint32_t)fw_setting_or(&making->settings, "sector-size", 4096);
}

static int add_disk(struct fw_making *making, struct fw_store **out)
{
	uint64_t size;
	int rc = fw_making_size(making, &size);

	return rc < 0 ? rc : fw_make_source(making, "", size, out);
}

static int make_btt(struct fw_making *making)
{
	struct btt_plan plan = { BTT_LINUX, BTT_INFO_SIZE, 1, 1, sector_size_of(making) };
	const char *parent = fw_setting_text(&making->settings, "parent-uuid");
	struct fw_store *store;
	int rc = parent ? fw_blame(fw_parse_uuid(fw_span_of(parent), plan.parent_uuid),
				   "--parent-uuid")
			: 0;

	if (!btt_linux_supports(plan.sector_size))
		return fw_fail(EINVAL, "the sector size must be " BTT_LINUX_SECTOR_SIZES);
	plan.lanes = (uint32_t)fw_setting_or(&making->settings, "lanes", BTT_LANES);
	if (!rc)
		rc = btt_check_lanes(plan.lanes);
	if (!rc)
		rc = add_disk(making, &store);
	return rc < 0 ? rc : btt_format(store, &plan);
}

int pmemblk_create(struct fw_store *store, uint32_t block_size)
{
	struct pool_header header;

	pool_header_init(&header, block_size);

	struct btt_plan plan = pool_btt_plan(&header);
	int rc = btt_format(store, &plan);

	return rc < 0 ? rc : pool_header_write(store, &header);
}

static int make_pool(struct fw_making *making)
{
	struct fw_store *store;
	int rc = add_disk(making, &store);

	return rc < 0 ? rc : pmemblk_create(store, sector_size_of(making));
}

/* A pool takes all but the first two: libpmemblk loads 256 lanes, however many there are. */
static const struct fw_parameter parameters[] = {
	{ "parent-uuid", "UUID", "the GPT partition that it is for" },
	{ "lanes", "N", "256 by default, up to 4096; more need fewer flushes", UINT32_MAX },
	{ "size", "BYTES", "the file's size", FW_MAX_NEW_DISK },
	{ "sector-size", "BYTES", "4096 by default", FW_MAX_SECTOR },
	{ 0 },
};

const struct fw_maker btt_makers[] = {
	{ "btt", parameters, make_btt },
	{ "pmemblk", parameters + 2, make_pool },
	{ 0 },
};
