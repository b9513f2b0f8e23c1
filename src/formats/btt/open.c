/* Opening a BTT, old or new: the chain of arenas, and recovery. */
#include "formats/btt/open.h"

#include "formats/btt/flog.h"
#include "formats/btt/layout.h"
#include "formats/btt/map.h"
#include "formats/btt/read.h"
#include "formats/btt/state.h"
#include "formats/btt/write.h"

#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Huge sectors get a shorter batch. */
#define MAX_BATCH_BYTES (16 * FW_MIB)

static const char *disk_frozen(const struct fw_store *store)
{
	return fw_store_frozen(((const struct btt *)store)->medium);
}

static void disk_close(struct fw_store *store)
{
	struct btt *btt = (struct btt *)store;

	for (size_t i = 0; i < btt->arena_count; i++) {
		free(btt->arenas[i].flog);
		free(btt->arenas[i].pending);
	}
	fw_store_unref(btt->medium);
	free(btt->arenas);
	free(btt->map_cache);
	free(btt->map_data);
	free(btt->fresh);
	free(btt->batch.sectors);
	free(btt->batch.sorted);
	free(btt->batch.buckets);
	free(btt->batch.data);
	free(btt->held_data);
	free(btt);
}

static const struct fw_store_ops disk_ops = {
	.read = disk_read,
	.write = disk_write,
	.zero = disk_zero,
	.flush = disk_flush,
	.flush_whole_sectors = disk_flush_whole_sectors,
	.flush_idle = disk_flush_idle,
	.is_hole = disk_is_hole,
	.has_bad_sector = disk_has_bad_sector,
	.find_in_file = disk_find_in_file,
	.frozen = disk_frozen,
	.close = disk_close,
};

static struct btt *btt_new(struct fw_store *medium, enum btt_dialect dialect)
{
	struct btt *btt = calloc(1, sizeof(*btt));

	if (btt) {
		fw_store_init(&btt->disk, &disk_ops, 0);
		btt->medium = fw_store_ref(medium);
		btt->dialect = dialect;
		btt_set_place(btt, "the BTT");
	}
	return btt;
}

void btt_close(struct btt *btt)
{
	if (btt)
		fw_store_unref(&btt->disk);
}

/* Sizes the disk and allocates all that I/O will need. */
static int btt_get_ready(struct btt *btt)
{
	const struct btt_info *first = btt_first_info(btt);
	const struct arena *last = &btt->arenas[btt->arena_count - 1];
	uint64_t sectors = last->first_lba + last->info.external_nlba;
	struct batch *batch = &btt->batch;

	btt->block_size = first->internal_lbasize;
	btt->sector_size = first->external_lbasize;
	/* Linux keeps the odd bytes of a sector for integrity metadata. */
	if (btt->dialect == BTT_LINUX && btt_linux_supports(btt->sector_size))
		btt->sector_size = btt->sector_size < 4096 ? 512 : 4096;
	btt->disk.atomic_unit = btt->sector_size;
	btt->disk.size = sectors * btt->sector_size;

	/* libpmemblk would miss a write that is pending in a further lane. */
	batch->capacity = FW_MIN(btt->dialect == BTT_PMDK ? BTT_LANES : FW_MAX_LANES,
				 MAX_BATCH_BYTES / btt->block_size);
	for (size_t i = 0; i < btt->arena_count; i++)
		batch->capacity = FW_MIN(batch->capacity, btt->arenas[i].info.nfree);
	btt->map_cache_pages = FW_MIN(MAP_CACHE_PAGES, sectors / MAP_PAGE_ENTRIES + 1);

	/* Now, because writeback from a loop device must never wait for our allocations. */
	btt->map_cache = calloc(btt->map_cache_pages, sizeof(*btt->map_cache));
	btt->map_data = calloc(btt->map_cache_pages, MAP_PAGE_SIZE);
	btt->fresh = calloc(btt->map_cache_pages, sizeof(*btt->fresh));
	batch->sectors = calloc(batch->capacity, sizeof(*batch->sectors));
	batch->sorted = calloc(batch->capacity, sizeof(*batch->sorted));
	batch->buckets = calloc(bucket_count(batch), sizeof(*batch->buckets));
	batch->data = calloc(batch->capacity, btt->block_size);
	btt->held_data = calloc(HELD_SECTORS, btt->sector_size);
	if (!btt->map_cache || !btt->map_data || !btt->fresh || !batch->sectors || !batch->sorted ||
	    !batch->buckets || !batch->data || !btt->held_data)
		return fw_no_memory();
	for (size_t i = 0; i < btt->map_cache_pages; i++)
		btt->map_cache[i].entries = btt->map_data + i * MAP_PAGE_SIZE;
	for (size_t i = 0; i < HELD_SECTORS; i++)
		btt->held[i].data = btt->held_data + i * btt->sector_size;
	return 0;
}

static int compare_backup(struct btt *btt, struct arena *arena)
{
	uint8_t backup[BTT_INFO_SIZE];
	int rc = fw_store_read(btt->medium, arena->offset + arena->info.infooff, backup,
			       sizeof(backup));

	if (rc < 0 || !memcmp(backup, arena->block, sizeof(backup)))
		return rc;

	bool rest_matches = !memcmp(backup + INFO_FIRST_WORD, arena->block + INFO_FIRST_WORD,
				    sizeof(backup) - INFO_FIRST_WORD);

	arena->backup = rest_matches && fw_is_zero(backup, INFO_FIRST_WORD) ? BACKUP_UNFINISHED
									    : BACKUP_BAD;
	return 0;
}

/*
 * Linux shows a namespace without its first info block as raw, and ndctl makes
 * one raw by zeroing that block. Zeros are damage only if a label still owns the BTT.
 */
static int compare_primary(struct btt *btt, struct arena *arena)
{
	uint8_t primary[BTT_INFO_SIZE];
	int rc = fw_store_read(btt->medium, arena->offset, primary, sizeof(primary));

	if (rc < 0 || btt->dialect != BTT_LINUX || arena != btt->arenas)
		return rc;
	if (fw_is_zero(primary, sizeof(primary)))
		arena->primary_foreign = fw_is_zero(arena->info.parent_uuid, 16);
	else
		arena->primary_foreign =
			memcmp(primary, arena->block, INFO_UUID) != 0 &&
			memcmp(primary + INFO_UUID, arena->block + INFO_UUID, 16) != 0;
	return 0;
}

static bool continues(const struct btt_info *first, const struct btt_info *next)
{
	return !memcmp(first->uuid, next->uuid, sizeof(first->uuid)) &&
	       first->external_lbasize == next->external_lbasize &&
	       first->internal_lbasize == next->internal_lbasize;
}

static int load_arena(struct btt *btt, uint64_t offset)
{
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	int copy = btt_info_read(btt->medium, offset, &info, block);

	if (copy <= BTT_NO_COPY)
		return copy < 0 ? copy : fw_fail(EUCLEAN, "both of its info blocks are damaged");

	int rc = btt_info_validate(&info, btt->medium->size - offset);

	if (rc < 0)
		return rc;
	if (btt->arena_count && !continues(btt_first_info(btt), &info))
		return fw_fail(EUCLEAN, "its UUID or sector size is not the first arena's");
	if (btt->arena_count == FW_MAX_ARENAS)
		return fw_fail(EUCLEAN, "it is past the limit of %d arenas", FW_MAX_ARENAS);

	struct arena *arena = btt_add_arena(btt, offset, &info);

	if (!arena)
		return fw_no_memory();
	memcpy(arena->block, block, sizeof(block));
	arena->primary_bad = copy == BTT_BACKUP;
	rc = arena->primary_bad ? compare_primary(btt, arena) : 0;
	if (!rc)
		rc = compare_backup(btt, arena);
	return rc < 0 ? rc : flog_load(btt, arena);
}

static int load_arenas(struct btt *btt, uint64_t offset)
{
	for (;;) {
		int rc = load_arena(btt, offset);

		if (rc == -EUCLEAN && btt->arena_count) {
			fw_escape(btt->chain_fault, sizeof(btt->chain_fault),
				  fw_span_of(fw_error()));
			return 0;
		}
		if (rc < 0)
			return rc;

		uint64_t next = btt->arenas[btt->arena_count - 1].info.nextoff;

		if (!next)
			return 0;
		offset += next;
	}
}

bool btt_is_damaged(const struct btt *btt)
{
	for (size_t i = 0; i < btt->arena_count; i++) {
		const struct arena *arena = &btt->arenas[i];

		if (arena->primary_bad || arena->backup == BACKUP_BAD || arena->flog_fault[0] ||
		    arena->info.flags & BTT_ARENA_ERROR)
			return true;
	}
	return btt->chain_fault[0];
}

static int recover_arena(struct btt *btt, struct arena *arena)
{
	bool needed = arena->pending_count || arena->backup == BACKUP_UNFINISHED;
	int rc = 0;

	if (!needed || arena->flog_fault[0])
		return 0;
	for (size_t i = 0; !rc && i < arena->pending_count; i++)
		rc = map_write(btt, arena, arena->pending[i].lba, 1);
	if (!rc && arena->backup == BACKUP_UNFINISHED)
		rc = fw_store_write(btt->medium, arena->offset + arena->info.infooff, arena->block,
				    INFO_FIRST_WORD);
	if (!rc)
		rc = fw_store_flush(btt->medium);
	if (rc < 0)
		return rc;
	arena->pending_count = 0;
	if (arena->backup == BACKUP_UNFINISHED)
		arena->backup = BACKUP_GOOD;
	return 0;
}

int btt_recover(struct btt *btt)
{
	int rc = 0;

	for (size_t i = 0; !rc && i < btt->arena_count; i++)
		rc = recover_arena(btt, &btt->arenas[i]);
	return rc;
}

int btt_open(struct fw_store *medium, uint64_t offset, enum btt_dialect dialect, const char *frozen,
	     struct btt **out)
{
	struct btt *btt = btt_new(medium, dialect);
	int rc = btt ? load_arenas(btt, offset) : fw_no_memory();

	if (!rc)
		rc = btt_get_ready(btt);
	if (!rc) {
		btt->disk.frozen = !frozen && btt_is_damaged(btt)
					   ? "the BTT is damaged; see problems"
					   : frozen;
		if (!fw_store_frozen(&btt->disk))
			rc = btt_recover(btt);
	}
	if (rc < 0)
		btt_close(btt);
	else
		*out = btt;
	return rc;
}

void btt_set_place(struct btt *btt, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(btt->place, sizeof(btt->place), format, arguments);
	va_end(arguments);
}

struct fw_store *btt_disk(struct btt *btt)
{
	return &btt->disk;
}

uint32_t btt_sector_size(const struct btt *btt)
{
	return btt->sector_size;
}

const struct btt_info *btt_first_info(const struct btt *btt)
{
	return &btt->arenas[0].info;
}

int btt_open_unwritten(struct fw_store *medium, const struct btt_plan *plan, struct btt **out)
{
	struct btt *btt = btt_new(medium, plan->dialect);
	int rc = btt ? layout_plan(btt, plan) : fw_no_memory();

	if (!rc)
		rc = btt_get_ready(btt);
	if (rc < 0) {
		btt_close(btt);
		return rc;
	}
	btt->unwritten = true;
	*out = btt;
	return 0;
}

static int format(struct fw_store *medium, const struct btt_plan *plan, bool is_live)
{
	struct btt *btt;
	int rc = btt_open_unwritten(medium, plan, &btt);

	if (rc < 0)
		return rc;
	rc = layout_write(btt, is_live);
	btt_close(btt);
	return rc;
}

int btt_sync(struct btt *btt)
{
	int rc = btt->disk.dirty ? disk_flush(&btt->disk) : 0;

	return rc < 0 || !btt->disk.dirty ? rc : fw_store_flush(btt->medium);
}

int btt_format(struct fw_store *medium, const struct btt_plan *plan)
{
	return format(medium, plan, false);
}

int btt_format_unfinished(struct fw_store *medium, const struct btt_plan *plan)
{
	return format(medium, plan, true);
}
