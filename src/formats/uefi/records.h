/* The records of a store, and which of them the firmware takes as its variables. */
#pragma once

#include "formats/uefi/volume.h"

#define RECORD_MARK 0x55aa
#define STAMP_SIZE 16

enum record_offset {
	RECORD_STATE = 2,
	RECORD_ATTRIBUTES = 4,
	RECORD_STAMP = 16, /* in a long header */
};

/* Each state clears a bit of the one before. */
#define STATE_HEADER_ONLY 0x7f
#define STATE_LIVE 0x3f
#define STATE_LEAVING 0x3e
#define STATE_DELETED 0x3d
#define STATE_REPLACED 0x3c

enum attribute {
	NON_VOLATILE = 0x01,
	BOOT_SERVICE = 0x02,
	RUNTIME = 0x04,
	HARDWARE_ERROR = 0x08,
	TIME_AUTHENTICATED = 0x20,
	APPEND = 0x40,
};

/* What tells a variable from all others. */
struct variable_id {
	struct fw_span name; /* UCS-2, with its NUL */
	const uint8_t *guid;
};

struct record {
	struct variable_id id;
	size_t offset; /* in the store */
	struct fw_span bytes, data;
	uint32_t attributes;
	uint8_t state;
	bool is_live;
	bool has_lost; /* to another copy, though its state does not say so */
};

struct store {
	struct volume volume;
	struct record *records; /* in stored order */
	size_t count;
	struct record **sorted; /* the live ones */
	size_t live_count;
	size_t end;  /* of the records */
	size_t free; /* after a reclaim */
	const char *damage;
};

/* Zero-initialise it first. The spans point into `bytes`. */
int store_parse(struct fw_span bytes, struct store *store);
void store_free(struct store *store);
#define AUTO_STORE(name) struct store name __attribute__((cleanup(store_free))) = { 0 }

const struct record *store_find(const struct store *store, struct variable_id id);
bool is_erased(struct fw_span bytes);
/* Where the two sizes and the GUID lie in a header. */
static inline size_t record_sizes(const struct store *store)
{
	return store->volume.record_header - GUID_SIZE - 8;
}
