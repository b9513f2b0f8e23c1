/* The records of a varstore, and which of them the firmware takes as its variables. */
#pragma once

#include "formats/uefi/volume.h"

#define RECORD_MARK 0x55aa

#define RECORD_ATTRIBUTES FW_LE32(4)

enum record_offset {
	RECORD_STATE = 2,
	RECORD_STAMP = 16, /* in a long header */
};

/* Each state clears a bit of the one before. */
#define STATE_HEADER_ONLY 0x7f
#define STATE_LIVE 0x3f
#define STATE_IN_TRANSITION 0x3e
#define STATE_DELETED 0x3d
#define STATE_REPLACED 0x3c

struct record {
	struct variable variable; /* first, so that a variable leads back to its record */
	size_t offset;		  /* in the varstore */
	struct fw_span bytes;
	uint8_t state;
	bool is_live;
	bool is_superseded; /* by another copy, though its state does not say so */
};

struct varstore {
	struct volume volume;
	struct record *records; /* in stored order */
	size_t count;
	struct variables variables; /* of the live records */
	size_t end;		    /* of the records */
	size_t free;		    /* after a reclaim */
	const char *damage;
};

/* Zero-initialise the varstore first. The spans point into `bytes`. */
int varstore_parse(struct fw_span bytes, struct varstore *varstore);
void varstore_free(struct varstore *varstore);
#define AUTO_VARSTORE(name) struct varstore name __attribute__((cleanup(varstore_free))) = { 0 }

const struct record *varstore_find(const struct varstore *varstore, struct variable_id id);

/* A header ends with these three fields, which start at record_sizes(). */
#define SIZES_NAME FW_LE32(0)
#define SIZES_DATA FW_LE32(4)
#define SIZES_GUID 8

static inline size_t record_sizes(const struct varstore *varstore)
{
	return varstore->volume.record_header - GUID_SIZE - SIZES_GUID;
}
