/* The BTT info block, and the layout of an arena. */
#pragma once

#include "store/store.h"

#define BTT_INFO_SIZE 4096
#define BTT_SIGNATURE "BTT_ARENA_INFO"
#define BTT_MIN_ARENA (16 * FW_MIB)
#define BTT_MAX_ARENA (512 * FW_GIB)
#define BTT_LANES 256
#define BTT_LANE_SIZE 64
#define BTT_ENTRY_SIZE 4
#define BTT_ARENA_ERROR 0x1

#define INFO_UUID 0x10
#define INFO_PARENT_UUID 0x20
#define INFO_FLAGS FW_LE32(0x30)
#define INFO_MAJOR FW_LE16(0x34)
#define INFO_MINOR FW_LE16(0x36)
#define INFO_EXTERNAL_LBASIZE FW_LE32(0x38)
#define INFO_EXTERNAL_NLBA FW_LE32(0x3c)
#define INFO_INTERNAL_LBASIZE FW_LE32(0x40)
#define INFO_INTERNAL_NLBA FW_LE32(0x44)
#define INFO_NFREE FW_LE32(0x48)
#define INFO_INFOSIZE FW_LE32(0x4c)
#define INFO_NEXTOFF FW_LE64(0x50)
#define INFO_DATAOFF FW_LE64(0x58)
#define INFO_MAPOFF FW_LE64(0x60)
#define INFO_FLOGOFF FW_LE64(0x68)
#define INFO_INFOOFF FW_LE64(0x70)
#define INFO_CHECKSUM FW_LE64(0xff8)

/* Whose conventions to follow. No one encoding suits both: see doc/nvdimm.md. */
enum btt_dialect {
	BTT_LINUX,
	BTT_PMDK,
};

/* The shape of a new BTT. */
struct btt_plan {
	enum btt_dialect dialect;
	uint64_t offset;
	uint16_t major, minor;
	uint32_t sector_size;
	uint8_t parent_uuid[16];
	uint64_t arena_size; /* 0 for the usual 512 GiB */
	uint32_t lanes;	     /* 0 for BTT_LANES */
};

struct btt_info {
	uint8_t uuid[16], parent_uuid[16];
	uint32_t flags;
	uint16_t major, minor;
	uint32_t external_lbasize, external_nlba, internal_lbasize, internal_nlba, nfree;
	uint64_t nextoff, dataoff, mapoff, flogoff, infooff;
};

enum btt_copy {
	BTT_NO_COPY,
	BTT_PRIMARY,
	BTT_BACKUP,
};

/*
 * Reads the info block of the arena at offset, or failing that its backup.
 * Returns which it found. Only signature and checksum are verified.
 */
int btt_info_read(struct fw_store *store, uint64_t offset, struct btt_info *info,
		  uint8_t block[BTT_INFO_SIZE]);
/* -ENODATA if the arena needs more than `room` bytes, -EUCLEAN if it contradicts itself. */
int btt_info_validate(const struct btt_info *info, uint64_t room);
void btt_info_encode(const struct btt_info *info, uint8_t block[BTT_INFO_SIZE]);
/* Fills in the geometry for `size` bytes from external_lbasize and nfree, as the dialect's owner
 * would. */
int btt_info_plan(struct btt_info *info, enum btt_dialect dialect, uint64_t size);

/* Refuses a number of lanes that a new BTT cannot have. */
int btt_check_lanes(uint64_t lanes);
/* Whether Linux can use this sector size. Others crash it. */
bool btt_linux_supports(uint64_t sector_size);
#define BTT_LINUX_SECTOR_SIZES "512, 520, 528, 4096, 4104, 4160 or 4224"
