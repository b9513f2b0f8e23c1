/* The bytes of a label area: two index blocks, then the label slots. */
#pragma once

#include "util/bytes.h"

#define INDEX_SIGNATURE "NAMESPACE_INDEX"
#define MIN_LABEL_AREA FW_KIB
#define QEMU_LABEL_AREA (128 * FW_KIB)
#define LABEL_V11_SIZE 128
#define LABEL_V12_SIZE 256
#define LABEL_NAME_SIZE 64
/* No DIMM is this large, so sums of addresses cannot wrap. */
#define MAX_DPA (UINT64_C(1) << 56)

#define INDEX_FLAGS 0x10
#define INDEX_LABELSIZE FW_U8(0x13)
#define INDEX_SEQ FW_LE32(0x14)
#define INDEX_MYOFF FW_LE64(0x18)
#define INDEX_MYSIZE FW_LE64(0x20)
#define INDEX_OTHEROFF FW_LE64(0x28)
#define INDEX_LABELOFF FW_LE64(0x30)
#define INDEX_NSLOT FW_LE32(0x38)
#define INDEX_MAJOR FW_LE16(0x3c)
#define INDEX_MINOR FW_LE16(0x3e)
#define INDEX_CHECKSUM FW_LE64(0x40)
#define INDEX_FREE 0x48

#define LABEL_UUID 0x00
#define LABEL_NAME 0x10
#define LABEL_FLAGS FW_LE32(0x50)
#define LABEL_NLABEL FW_LE16(0x54)
#define LABEL_POSITION FW_LE16(0x56)
#define LABEL_COOKIE FW_LE64(0x58)
#define LABEL_LBASIZE FW_LE64(0x60)
#define LABEL_DPA FW_LE64(0x68)
#define LABEL_RAWSIZE FW_LE64(0x70)
#define LABEL_SLOT FW_LE32(0x78)
/* From version 1.2 on: */
#define LABEL_ALIGN FW_U8(0x7c)
#define LABEL_TYPE_GUID 0x80
#define LABEL_ABSTRACTION_GUID 0x90
#define LABEL_CHECKSUM FW_LE64(0xf8)

#define FLAG_ROLABEL 0x1
#define FLAG_LOCAL 0x2
#define FLAG_UPDATING 0x8 /* the specification's table says 0x4; its struct and Linux say 0x8 */

/* What a label says that its namespace holds. */
enum claim {
	CLAIM_NONE,
	CLAIM_BTT_1,
	CLAIM_BTT_2,
	CLAIM_FSDAX,
	CLAIM_DEVDAX,
	CLAIM_UNKNOWN,
};

extern const uint8_t claim_guids[CLAIM_UNKNOWN][16], pmem_type_guid[16], block_type_guid[16];

struct geometry {
	uint32_t label_size, index_size, slots;
};

/* How Linux divides an area. No slots if it is too small. */
struct geometry geometry_of(uint64_t area_size, uint32_t label_size);
/* Why index block 0 or 1 is not valid, or NULL. */
const char *index_fault(struct fw_span area, struct geometry geometry, unsigned which);
/* The index block of an area without labels. */
void index_init(uint8_t *block, struct geometry geometry, unsigned which);

static inline uint32_t index_seq(struct fw_span block)
{
	return fw_get(block, INDEX_SEQ) & 3;
}

static inline uint32_t seq_after(uint32_t seq)
{
	return seq % 3 + 1;
}

/* A copy of a label. A version 1.1 label is padded with zeros. */
struct label {
	struct dimm *dimm;
	uint32_t slot;
	uint8_t bytes[LABEL_V12_SIZE];
};

/* These take a place, such as LABEL_DPA. */
#define label_get(label, ...)                                                                      \
	fw_get((struct fw_span){ (label)->bytes, LABEL_V12_SIZE }, __VA_ARGS__)
#define label_set(label, ...) fw_put((label)->bytes, __VA_ARGS__)

void label_set_flag(struct label *label, uint32_t flag, bool value);
/* A block label has no cookie, so that Linux passes over it and keeps its space reserved. */
void label_set_type(struct label *label, bool is_block);
/* As Linux numbered the extents of a block namespace under version 1.2. */
void label_count_extents(struct label *label, size_t index, size_t count);
struct fw_span label_name(const struct label *label);
enum claim label_claim(const struct label *label);
/* Whether it describes an extent of a block-mode namespace. */
bool label_is_block(const struct label *label);
bool label_spans_dimms(const struct label *label);
bool label_is_updating(const struct label *label);
bool label_has_uuid(const struct label *label, const uint8_t uuid[16]);
/* Whether their extents share a byte of one DIMM. */
bool labels_overlap(const struct label *a, const struct label *b);

/* What firmware knows of a DIMM's place in its interleave set. */
struct set_member {
	uint64_t region_offset;
	uint32_t serial;
	uint16_t vendor, date; /* as the NFIT stores them */
	uint8_t location;
};

/* The cookie of up to FW_MAX_DIMMS members, which are sorted by region offset. */
uint64_t set_cookie(const struct set_member *members, size_t count, uint32_t label_size);

#define QEMU_SLOTS 256
uint64_t qemu_cookie(unsigned slot, uint32_t label_size);
/* The slot of QEMU's in which Linux accepts this cookie, or -1. */
int qemu_slot_of(uint64_t cookie, uint32_t label_size);

extern const char *const label_versions[];
