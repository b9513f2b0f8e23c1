/* The state of an open BTT, shared by the files of this folder. */
#pragma once

#include "formats/btt/info.h"
#include "util/limits.h"

#include <endian.h>

/* A map entry is a block number under two flags. Both set is normal; neither, never written. */
#define MAP_ZERO UINT32_C(0x80000000)
#define MAP_ERROR UINT32_C(0x40000000)
#define MAP_NORMAL (MAP_ZERO | MAP_ERROR)
#define MAP_BLOCK (~MAP_NORMAL)

#define MAP_PAGE_ENTRIES 1024
#define MAP_PAGE_SIZE ((size_t)MAP_PAGE_ENTRIES * BTT_ENTRY_SIZE)
#define MAP_CACHE_PAGES 256
#define BUCKETS_PER_SECTOR 4
#define HELD_SECTORS 16
/* The first word of an info block is written last, which makes the block appear at once. */
#define INFO_FIRST_WORD 8

#define BEYOND_DATA_AREA "has a map entry that points beyond the data area"

struct flog_entry {
	uint32_t lba, old_map, new_map, seq;
};

/* A map entry that the flog promises and the medium lacks. */
struct pending_entry {
	uint32_t lba, entry;
};

enum backup_state {
	BACKUP_GOOD,
	BACKUP_UNFINISHED, /* all but its first word: formatting was interrupted */
	BACKUP_BAD,
};

struct arena {
	uint64_t offset;    /* in the medium */
	uint64_t first_lba; /* on the disk */
	struct btt_info info;
	uint8_t block[BTT_INFO_SIZE];
	bool primary_bad;
	bool primary_foreign; /* the first info block was overwritten with other data */
	enum backup_state backup;

	uint8_t *flog;
	unsigned second_entry; /* its offset in a lane: 16, or 32 from Linux before 4.15 */
	char flog_fault[96];
	bool repeats_block[FW_MAX_LANES]; /* an earlier lane has the same free block */
	bool flog_is_ahead; /* writing the flog failed, so the medium has an older one */
	struct pending_entry *pending;
	size_t pending_count;

	struct fw_store map_text;
	struct btt *btt;
};

struct map_page {
	const struct arena *arena; /* NULL while unused */
	uint32_t number;
	uint8_t *entries; /* neighbours in the cache are neighbours in memory */
};

/* A sector that waits for the next commit. */
struct staged_sector {
	uint64_t lba;
	uint8_t *data; /* a whole internal block */
	/* Chosen at commit: */
	struct arena *arena;
	uint32_t lane, old_entry, block;
	bool has_seq; /* its lane has been advanced, at least in memory */
};

/* The sectors of a map page that were written in place. On the medium, their entries say zeros. */
struct fresh_page {
	const struct arena *arena; /* NULL if there are none */
	uint32_t number;
	uint8_t bits[MAP_PAGE_ENTRIES / 8];
};

struct batch {
	size_t count, capacity;
	bool has_begun; /* step 1 of commit.c is done, and no sector has changed since */
	bool is_sealed; /* step 2 is done, so no sector may change until the commit is */
	struct staged_sector *sectors;
	struct staged_sector *sorted; /* by LBA, with their lanes */
	uint16_t *buckets;	      /* index in sectors + 1, or 0 */
	uint8_t *data;
};

/* A sector that a write ended in the middle of. Its rest may be in the next request. */
struct held_sector {
	uint64_t lba;
	uint8_t *data;
	/* How many bytes are valid: fewer than all only over an unreadable sector. */
	uint32_t known;
	bool is_idle; /* no write has touched it since the latest disk_flush_idle() */
};

struct fw_node;

struct btt {
	struct fw_store disk;
	struct fw_store *medium;
	enum btt_dialect dialect;
	char place[160];
	int (*resize)(struct fw_node *dir, uint64_t size); /* see btt_set_resizer() */
	uint32_t sector_size, block_size;
	bool unwritten;
	bool seems_readable;  /* disk_has_bad_sector() found none, and none can appear */
	bool flags_unflushed; /* zero flags were set, and the flog does not record those */

	struct arena *arenas;
	size_t arena_count;
	char chain_fault[FW_ERROR_MAX]; /* why the arenas after these are out of reach */

	struct map_page *map_cache;
	uint8_t *map_data;
	size_t map_cache_pages;
	struct batch batch;
	/* Indexed like map_cache. Fresh sectors commit with the batch. */
	struct fresh_page *fresh;
	size_t fresh_count;
	uint64_t unstarted; /* bytes of fresh sectors that the medium has not been told to flush */
	struct held_sector held[HELD_SECTORS]; /* oldest first */
	size_t held_count;
	uint8_t *held_data;
};

static inline size_t bucket_count(const struct batch *batch)
{
	return batch->capacity * BUCKETS_PER_SECTOR;
}

static inline uint32_t map_block(uint32_t entry, uint32_t lba)
{
	return entry & MAP_NORMAL ? entry & MAP_BLOCK : lba;
}

/* Linux reads the block of a sector that was never written, and PMDK does not. */
static inline bool says_zeros(const struct btt *btt, uint32_t entry)
{
	return (entry & MAP_NORMAL) == MAP_ZERO ||
	       (!(entry & MAP_NORMAL) && btt->dialect == BTT_PMDK);
}

static inline uint32_t map_entry_at(const uint8_t *entries, size_t index)
{
	uint32_t entry;

	memcpy(&entry, entries + index * BTT_ENTRY_SIZE, sizeof(entry));
	return le32toh(entry);
}

static inline uint64_t block_offset(const struct arena *arena, uint32_t block)
{
	return arena->offset + arena->info.dataoff + (uint64_t)block * arena->info.internal_lbasize;
}

static inline uint64_t entry_offset(const struct arena *arena, uint32_t lba)
{
	return arena->offset + arena->info.mapoff + (uint64_t)lba * BTT_ENTRY_SIZE;
}

static inline size_t map_slot(const struct btt *btt, const struct arena *arena, uint32_t lba)
{
	return (arena->first_lba / MAP_PAGE_ENTRIES + lba / MAP_PAGE_ENTRIES) %
	       btt->map_cache_pages;
}

static inline bool is_fresh(const struct btt *btt, const struct arena *arena, uint32_t lba)
{
	const struct fresh_page *page = &btt->fresh[map_slot(btt, arena, lba)];

	return page->arena == arena && page->number == lba / MAP_PAGE_ENTRIES &&
	       page->bits[lba % MAP_PAGE_ENTRIES / 8] >> lba % 8 & 1;
}

struct arena *btt_add_arena(struct btt *btt, uint64_t offset, const struct btt_info *info);
struct arena *btt_arena_of(const struct btt *btt, uint64_t lba);
/* The bucket that holds lba, or the empty one where it belongs. */
size_t batch_bucket(const struct batch *batch, uint64_t lba);
/* Both return NULL unless the sector has newer contents in memory. */
uint8_t *batch_find(const struct btt *btt, uint64_t lba);
struct held_sector *held_find(struct btt *btt, uint64_t lba);
/* Fails with EIO, naming the disk and the sector. */
int bad_sector(const struct btt *btt, uint64_t lba, const char *why);
