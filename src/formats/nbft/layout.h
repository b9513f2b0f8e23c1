/*
 * The bytes of an NBFT: a header, a control structure, lists of descriptors, and a heap. A ref is
 * an offset of 4 bytes and a length of 2, and leads to an object in the heap.
 */
#pragma once

#include "formats/boot_table/boot_table.h"

#define REF_OFFSET FW_LE32(0)
#define REF_LENGTH FW_LE16(4)
#define REF_SIZE 6
#define VALID 1
#define TRANSPORT_TCP 3

/* The control structure has a head for each list. */
#define HEAD_OFFSET FW_LE32(0)
#define HEAD_LENGTH FW_LE16(4)
#define HEADER_HEAP FW_LE32(36)
#define HEADER_HEAP_LENGTH FW_LE32(40)

enum nbft_offset {
	HEADER_DRIVER_PATH = 44,
	HEADER_MINOR_REVISION = 50,
	CONTROL = 64,
	CONTROL_FLAGS = 70,
	CONTROL_END = 128,

	HEAD_VERSION = 6,
	HEAD_COUNT = 7,

	HOST_NQN = 18,
	HFI_TRANSPORT = 3,
	TCP_VERSION = 1,
	TCP_INFO_VERSION = 3,
	TCP_INDEX = 4,
	TCP_FLAGS = 6,
	TCP_HOST_NAME = 104,
	TCP_SEGMENT = 116,
	EXTENSION_FLAGS = 4, /* of either kind */
	EXTENSION_DUID = 14,
	SUBSYSTEM_FLAGS = 3,
	SUBSYSTEM_TRANSPORT = 5,
	SUBSYSTEM_TRFLAGS = 6,
	SUBSYSTEM_DISCOVERY = 8,
	SUBSYSTEM_PORT = 16,
	SUBSYSTEM_NID_TYPE = 28,
	SUBSYSTEM_SECURITY = 45,
	SUBSYSTEM_HFI = 46,
	SUBSYSTEM_MORE_HFIS = 48,
	SUBSYSTEM_NQN = 54,
	EXTENDED_INDEX = 2,
	EXTENDED_ROOT_PATH = 12,
	EXTENDED_LONG = 23,
	SECURITY_FLAGS = 2,
	SECURITY_KEY_PATH = 36,
	DISCOVERY_HFI = 3,
	DISCOVERY_SECURITY = 4,
	DISCOVERY_URI = 6,
	DISCOVERY_NQN = 12,
};

#define USES_EXTENDED 0x10 /* in a subsystem's flags */

/* The header and the host count as lists of one. */
enum list {
	LIST_HEADER,
	LIST_HOST,
	LIST_HFI,
	LIST_SUBSYSTEM,
	LIST_DISCOVERY,
	LIST_SECURITY,
	LIST_COUNT
};

extern const struct list_kind {
	const char *name;
	uint8_t head, id, size;
	uint8_t index, index_size, flags;
} list_kinds[LIST_COUNT];

/* A descriptor, and the structures that it has in the heap. */
enum part {
	PART_OWN,
	PART_TCP,
	PART_HFI_EXTENSION,
	PART_IAID,
	PART_ADDRESS,
	PART_EXTENDED,
	PART_COUNT
};

extern const struct part_kind {
	enum list list;
	enum part parent;
	uint8_t ref, id, size;
} part_kinds[PART_COUNT];

struct place {
	enum list list;
	unsigned slot;
	enum part part;
};

static inline struct place part_of(struct place place, enum part part)
{
	place.part = part;
	return place;
}

unsigned list_count(struct fw_span table, enum list list);
uint64_t list_offset(struct fw_span table, enum list list);
size_t list_stride(struct fw_span table, enum list list);
/* Empty if it is not there, not in use or not whole. A descriptor of zeros is not there. */
struct fw_span bytes_at(struct fw_span table, struct place place);
unsigned index_at(struct fw_span table, struct place place);
bool is_valid_at(struct fw_span table, struct place place);
/* Start with a zeroed place. It steps through the descriptors that are there. */
bool next_descriptor(struct fw_span table, struct place *place);

/* What the ref at that offset of a structure leads to; empty unless it is in the table. */
struct fw_span object_at(struct fw_span table, struct fw_span structure, size_t ref);

struct ref {
	size_t at; /* in the table */
	struct place owner;
	bool is_string;
	bool is_idle; /* a flag says that it is not used, so it may be rubbish */
	size_t least;
};

/* Appends a struct ref for each that is not empty, but for idle ones that leave the heap. */
int nbft_list_refs(struct fw_span table, struct fw_buf *out);
#define for_each_ref(it, refs)                                                                     \
	for (const struct ref *it = (const struct ref *)fw_buf_span(refs).data;                    \
	     (const uint8_t *)it < fw_buf_span(refs).data + (refs)->len; it++)

struct descriptor_name {
	char text[24];
};
struct descriptor_name name_at(struct fw_span table, struct place place);
int nbft_validate(struct fw_span table);
