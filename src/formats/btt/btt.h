/* The Block Translation Table: a disk whose sectors are never torn. */
#pragma once

#include "formats/btt/info.h"
#include "image/structure.h"

struct btt;

/* What to lay out. */
struct btt_plan {
	enum btt_dialect dialect;
	uint64_t offset;
	uint16_t major, minor;
	uint32_t sector_size;
	uint8_t parent_uuid[16];
	uint64_t arena_size; /* 0 for the usual 512 GiB */
};

/*
 * Opens the BTT at offset. Interrupted writes are finished on the medium,
 * or in memory if that or `frozen` forbids. Fails with -EUCLEAN or -ENODATA
 * as btt_info_validate() does; lesser damage freezes the disk.
 */
int btt_open(struct fw_store *medium, uint64_t offset, enum btt_dialect dialect, const char *frozen,
	     struct btt **out);
/* A disk of zeros, whose first write lays the BTT out. */
int btt_open_unwritten(struct fw_store *medium, const struct btt_plan *plan, struct btt **out);
/* Lays out an empty BTT where nothing will look for it before the next flush. Leaves the data area.
 */
int btt_format(struct fw_store *medium, const struct btt_plan *plan);
/* The same where it may be looked for: it appears at once, and btt_open() finishes its backup. */
int btt_format_unfinished(struct fw_store *medium, const struct btt_plan *plan);
/* Flushes the disk, and then the map, so that the next open has nothing to recover. */
int btt_sync(struct btt *btt);
/* Drops a reference. What was not flushed is lost. */
void btt_close(struct btt *btt);

/* Says whose disk it is, in errors about its sectors. */
void btt_set_place(struct btt *btt, const char *format, ...) FW_PRINTF(2, 3);
struct fw_store *btt_disk(struct btt *btt);
/* The bytes of each sector that the disk shows. */
uint32_t btt_sector_size(const struct btt *btt);
const struct btt_info *btt_first_info(const struct btt *btt);

/* Whether an info block or a flog is damaged. Bad sectors and interrupted writes do not count. */
bool btt_is_damaged(const struct btt *btt);
bool btt_has_bad_backup(const struct btt *btt);
int btt_check(struct btt *btt, const char *place, struct fw_check *check);
/*
 * Copies a sound info block over its damaged twin, and finishes interrupted
 * writes. Without `force` it spares bytes that may be a raw disk's data.
 */
int btt_repair(struct btt *btt, bool force);
void btt_add_regions(const struct btt *btt, struct fw_map *map);

struct fw_node *btt_attach(struct btt *btt, struct fw_node *dir, const char *name);

extern const struct fw_format pmemblk_format;
/* Makes a pool, with its BTT, in a blank store. */
int pmemblk_create(struct fw_store *store, uint32_t block_size);
