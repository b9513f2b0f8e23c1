/* The bytes of an iBFT: a header, a control structure, the structures it points to, and strings. */
#pragma once

#include "formats/boot_table/boot_table.h"
#include "util/limits.h"

enum header_offset {
	HEADER_OEM_ID = 10,
	HEADER_OEM_TABLE_ID = 16,
	HEADER_RESERVED = 24,
	HEADER_SIZE = 48,
};

enum structure_id {
	ID_CONTROL = 1,
	ID_INITIATOR,
	ID_NIC,
	ID_TARGET,
	ID_EXTENSIONS
};

#define STRUCTURE_LENGTH FW_LE16(2)
#define TARGET_PORT FW_LE16(22)

enum structure_offset {
	STRUCTURE_ID = 0,
	STRUCTURE_VERSION = 1,
	STRUCTURE_INDEX = 4,
	STRUCTURE_FLAGS = 5,
	STRUCTURE_HEADER = 6,

	CONTROL_EXTENSIONS = 6,
	CONTROL_INITIATOR = 8,
	CONTROL_NIC0 = 10,
	CONTROL_SIZE = 18,

	INITIATOR_NAME = 70,

	NIC_ADDRESS = 6,
	NIC_PREFIX = 22,
	NIC_HOSTNAME = 98,

	TARGET_LUN = 24,
	TARGET_CHAP_TYPE = 32,
	TARGET_NIC = 33,
	TARGET_NAME = 34,
	TARGET_CHAP_NAME = 38,
	TARGET_CHAP_SECRET = 42,
	TARGET_REVERSE_NAME = 46,
	TARGET_REVERSE_SECRET = 50,
};

/* A structure points to a string with these two fields. */
#define STRING_LENGTH FW_LE16(0)
#define STRING_OFFSET FW_LE16(2)

#define FLAG_VALID 0x1
#define FLAG_BOOT_SELECTED 0x2
#define FLAG_GLOBAL 0x4
#define FLAG_RADIUS_CHAP 0x4
#define FLAG_RADIUS_REVERSE 0x8

/* A structure that Linux shows. It ends with its strings: a length and an offset for each. */
struct kind {
	const char *name;
	unsigned size, first_string;
};

/* NULL for any other ID. */
const struct kind *kind_of(unsigned id);

/* What a slot of the control structure points to. */
struct structure {
	unsigned slot; /* its offset in the control structure */
	size_t offset;
	struct fw_span bytes; /* empty if it passes the end of the table */
	unsigned id, index;
	const struct kind *kind; /* NULL if Linux does not show it */
};

/* As Linux names its directory. */
struct structure_name {
	char text[24];
};
struct structure_name ibft_name(const struct structure *structure);

struct fw_span ibft_control(struct fw_span table);
/* Steps to the next slot that is not zero. Start with a zeroed structure. */
bool ibft_next(struct fw_span table, struct structure *structure);
/* All bytes of the string at this place in a structure; empty if they pass the end. */
struct fw_span ibft_string(struct fw_span table, struct fw_span structure, unsigned field);

/* Fails with -EUCLEAN if Linux would refuse the table or an edit could harm it. Ignores the
 * checksum. */
int ibft_validate(struct fw_span table);
