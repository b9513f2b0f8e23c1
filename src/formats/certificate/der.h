/* Walking DER. fw_load_libcrypto() must have succeeded. */
#pragma once

#include "util/buf.h"

#define TCG "\x67\x81\x05" /* 2.23.133 */

/* First bytes of elements. */
enum {
	BOOLEAN = 0x01,
	INTEGER = 0x02,
	BITS = 0x03,
	OCTETS = 0x04,
	OID = 0x06,
	ENUMERATED = 0x0a,
	UTF8 = 0x0c,
	UTC_TIME = 0x17,
	GENERALIZED_TIME = 0x18,
	SEQUENCE = 0x30,
	SET = 0x31,
	CONTEXT = 0x80,
	WRAPPED = 0xa0,
};

struct element {
	unsigned type; /* 0 if there is none */
	struct fw_span contents, whole;
};

struct element take(struct fw_span *rest);
static inline struct element first_of(struct fw_span contents)
{
	return take(&contents);
}

/* The last number of an OID that is the prefix and one more, or 0. */
unsigned oid_under(struct element oid, const char *prefix);
/* The directory name among GeneralNames, with its header. */
struct fw_span directory_name(struct fw_span names);

/* Profile 2 gives each value as a trait. */
struct trait {
	unsigned category; /* under 2.23.133.19.2, or 0 */
	struct element registry, value;
};

#define CATEGORY_CLASS 7
bool take_trait(struct fw_span *rest, struct trait *out);
