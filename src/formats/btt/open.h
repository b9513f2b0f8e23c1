#pragma once

#include "formats/btt/info.h"

struct btt;

/*
 * Opens the BTT at offset. Interrupted writes are finished on the medium,
 * or in memory if that or `frozen` forbids. Fails with -EUCLEAN or -ENODATA
 * as btt_info_validate() does; lesser damage freezes the disk.
 */
int btt_open(struct fw_store *medium, uint64_t offset, enum btt_dialect dialect, const char *frozen,
	     struct btt **out);
/* A disk of zeros, whose first write lays the BTT out. */
int btt_open_unwritten(struct fw_store *medium, const struct btt_plan *plan, struct btt **out);
/* Lays out an empty BTT, except its data area, where no reader looks before the next flush. */
int btt_format(struct fw_store *medium, const struct btt_plan *plan);
/* The same where a reader may look: it appears at once, and btt_open() finishes its backup. */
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
/* Finishes interrupted writes on the medium. */
int btt_recover(struct btt *btt);
