/*
 * The firmware volume around a variable store: its header, the varstore's header, and the working
 * block in which the firmware notes a reclaim while the new varstore waits in the spare area.
 */
#pragma once

#include "formats/uefi/variables.h"

#define ERASED 0xff
#define VOLUME_GUID 16
#define VOLUME_LENGTH FW_LE64(32)
#define VOLUME_SIGNATURE 40
#define VOLUME_BLOCK_COUNT FW_LE32(56)
#define VOLUME_BLOCK_SIZE FW_LE32(60)
#define VOLUME_HEADER 72
#define VARSTORE_HEADER 28
#define WORKING_HEADER 32
#define LONG_RECORD 60
#define SHORT_RECORD 32

/* A reclaim that was cut after its new varstore was whole. Offsets count from the working block. */
struct reclaim {
	size_t entry, write; /* of their flags */
	uint64_t offset;     /* of the copy, in the spare area and in the volume */
	uint64_t len;
	uint64_t spare; /* how far the spare area is from the volume's start */
};

struct volume {
	struct fw_span bytes;
	struct fw_span varstore; /* with its header; in the spare area while a reclaim is pending */
	size_t record_header;
	struct fw_span working; /* empty if there is none */
	bool is_pending;
	struct reclaim reclaim;
	const char *damage;
};

/* What a new volume looks like. */
struct volume_plan {
	uint64_t file_size;
	uint32_t length, varstore_end, working, spare, attributes, block_size;
	bool has_short_records;
};

extern const uint8_t volume_guid[GUID_SIZE];

bool is_volume_header(struct fw_span bytes);
/* The size of the working block that these bytes start with, or 0. */
uint64_t working_block_size(struct fw_span bytes);
bool find_pending_reclaim(struct fw_span working, struct reclaim *out);
/* False if it holds no varstore of edk2's. */
bool volume_parse(struct fw_span bytes, struct volume *out);
int volume_new(const struct volume_plan *plan, struct fw_buf *out);

/* The steps that finish a pending reclaim. Each must be durable before the next. */
#define RECLAIM_STEPS 3
void finish_reclaim_step(const struct volume *volume, unsigned step, uint8_t *bytes);
