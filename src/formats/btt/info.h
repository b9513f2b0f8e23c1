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

enum btt_info_offset {
	INFO_UUID = 0x10,
	INFO_PARENT_UUID = 0x20,
	INFO_FLAGS = 0x30,
	INFO_MAJOR = 0x34,
	INFO_MINOR = 0x36,
	INFO_EXTERNAL_LBASIZE = 0x38,
	INFO_EXTERNAL_NLBA = 0x3c,
	INFO_INTERNAL_LBASIZE = 0x40,
	INFO_INTERNAL_NLBA = 0x44,
	INFO_NFREE = 0x48,
	INFO_INFOSIZE = 0x4c,
	INFO_NEXTOFF = 0x50,
	INFO_DATAOFF = 0x58,
	INFO_MAPOFF = 0x60,
	INFO_FLOGOFF = 0x68,
	INFO_INFOOFF = 0x70,
	INFO_CHECKSUM = 0xff8,
};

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
/* Fills in the geometry for `size` bytes from external_lbasize, as the dialect's owner would. */
int btt_info_plan(struct btt_info *info, enum btt_dialect dialect, uint64_t size);

/* Whether Linux can use this sector size. Others crash it. */
bool btt_linux_supports(uint64_t sector_size);
#define BTT_LINUX_SECTOR_SIZES "512, 520, 528, 4096, 4104, 4160 or 4224"
