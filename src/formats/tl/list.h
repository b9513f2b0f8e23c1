/* The bytes of a transfer list: a header, then entries, each padded to 8 bytes. */
#pragma once

#include "util/buf.h"

#define TL_SIGNATURE 0x4a0fb10b
#define TL_OLD_SIGNATURE 0x006ed0ff /* version 0.9: no flags, and always a sum */
#define TL_HAS_CHECKSUM 0x1
#define TL_GRANULE 8
#define TL_MAX_ALIGNMENT 31

#define LIST_SIGNATURE FW_LE32(0)
#define LIST_USED FW_LE32(8)
#define LIST_TOTAL FW_LE32(12)
#define LIST_FLAGS FW_LE32(16)

enum list_offset {
	LIST_CHECKSUM = 4,
	LIST_VERSION = 5,
	LIST_HEADER_SIZE = 6,
	LIST_ALIGNMENT = 7,
	LIST_HEADER = 24,
};

#define ENTRY_TAG 0, 3, FW_LITTLE_ENDIAN
#define ENTRY_DATA_SIZE FW_LE32(4)

enum entry_offset {
	ENTRY_HEADER_SIZE = 3,
	ENTRY_HEADER = 8,
};

enum known_tag {
	TAG_VOID = 0,
	TAG_FDT = 1,
	TAG_ACPI = 4,
	TAG_TPM_LOG = 5,
	TAG_OVERLAY = 7,
	TAG_MAX = 0xffffff,
};

/* In the order of tl_checksum_words. */
enum checksum_kind {
	CHECKSUM_SUM,
	CHECKSUM_XOR,
	CHECKSUM_NONE
};

extern const char *const tl_checksum_words[];

struct list {
	struct fw_span bytes; /* up to used_size, or as far as the source goes */
	enum checksum_kind checksum;
	uint64_t base; /* the address of its first byte, which alignment is about */
};

struct entry {
	uint32_t tag;
	size_t offset; /* of its header */
	size_t end;    /* of its data */
	struct fw_span data;
};

static inline uint64_t tl_used(struct fw_span list)
{
	return fw_get(list, LIST_USED);
}

static inline uint64_t tl_total(struct fw_span list)
{
	return fw_get(list, LIST_TOTAL);
}

/* Steps to the next entry: 1, or 0 at the end, or an error. Start with a zeroed entry. */
int tl_next(struct fw_span list, struct entry *entry);
/* The entries that can be read, voids included. */
size_t tl_count(struct fw_span list);
/* Fails unless these bytes can start a list. */
int tl_check_header(struct fw_span list);
/* Fails with -EUCLEAN unless the sizes agree and each entry can be read. Ignores the checksum. */
int tl_validate(struct fw_span list);
/* Why a sound list cannot be edited, or NULL. */
const char *tl_why_read_only(struct fw_span list);

bool tl_has_checksum_flag(struct fw_span list);
/* U-Boot keeps a sum without setting the flag. */
bool tl_is_uboots(const struct list *list);
/* The version does not tell; a list that fits both kinds, or neither, counts as a sum. */
enum checksum_kind tl_detect_checksum(struct fw_span list);
bool tl_checksum_holds(const struct list *list);
/* Sets the checksum, such that tl_detect_checksum() gives `kind` if a spare byte allows. */
void tl_seal(struct fw_buf *list, enum checksum_kind kind);

/* Makes an empty list. */
int tl_new(uint64_t total, unsigned version, enum checksum_kind checksum, unsigned alignment,
	   struct fw_buf *out);
