/*
 * A namespace's mode, and the stores that it is read and written through. The mode is told
 * as Linux does: the label only narrows the search, and a valid info block decides.
 */
#pragma once

#include "formats/btt/btt.h"
#include "formats/nvdimm/namespaces/namespace.h"
#include "formats/nvdimm/namespaces/pfn.h"

enum mode {
	MODE_RAW,
	MODE_SECTOR,
	MODE_FSDAX,
	MODE_DEVDAX,
	MODE_UNKNOWN, /* its info block cannot be read */
};
/* The modes that can be chosen. */
extern const char *const mode_names[];

static inline const char *mode_name(enum mode mode)
{
	return mode == MODE_UNKNOWN ? "unknown" : mode_names[mode];
}

static inline enum mode mode_claimed(enum claim claim)
{
	static const enum mode modes[] = { MODE_RAW,   MODE_SECTOR, MODE_SECTOR,
					   MODE_FSDAX, MODE_DEVDAX, MODE_UNKNOWN };

	return modes[claim];
}

/* What is in a namespace. It outlasts changes to the labels, as open files refer to it. */
struct contents {
	enum mode mode;
	uint32_t sector_size;
	struct fw_store *raw;
	struct fw_store *disk; /* NULL if the mode is sector or unknown */
	struct btt *btt;       /* in raw mode, one that Linux does not find */
	struct pfn_info pfn;   /* in fsdax and devdax mode */
	char fault[FW_ERROR_MAX];
	const char *note; /* a warning about how its size was guessed */
};

/* A BTT 2.0 starts its namespace; a BTT 1.1 leaves the first page alone. */
static inline uint64_t btt_offset(enum claim version)
{
	return version == CLAIM_BTT_2 ? 0 : DIMM_PAGE;
}

int contents_open(struct namespace *ns);
void contents_close(struct namespace *ns);
int check_sector_size(enum mode mode, bool is_block, uint64_t size);
/* Fails while somebody else holds one of its stores. */
int check_not_busy(const struct namespace *ns);
