/*
 * UEFI variables, whatever bytes they are stored as. The directories read them from here, and
 * change them through the variable_*() functions of state.h.
 */
#pragma once

#include "util/buf.h"

#include <time.h>

#define GUID_SIZE 16
/* The bytes of a GUID, from its groups as they are written. */
#define GUID(a, b, c, d, e)                                                                        \
	{                                                                                          \
		OCTET(a, 0), OCTET(a, 1), OCTET(a, 2), OCTET(a, 3), OCTET(b, 0), OCTET(b, 1),      \
			OCTET(c, 0), OCTET(c, 1), OCTET(d, 1), OCTET(d, 0), OCTET(e, 5),           \
			OCTET(e, 4), OCTET(e, 3), OCTET(e, 2), OCTET(e, 1), OCTET(e, 0)            \
	}
#define OCTET(number, n) (uint8_t)((uint64_t)(number) >> 8 * (n))

static inline bool is_guid(struct fw_span bytes, size_t offset, const uint8_t *guid)
{
	return fw_equal(fw_slice(bytes, offset, GUID_SIZE), fw_span(guid, GUID_SIZE));
}

#define STAMP_SIZE 16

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

struct variable {
	struct variable_id id;
	uint32_t attributes;
	struct fw_span data;
	const uint8_t *stamp; /* an EFI_TIME, or NULL; setting a variable then keeps its old one */
};

struct variables {
	const struct variable **stored; /* in stored order */
	const struct variable **sorted; /* by compare_ids() */
	size_t count;
	bool has_stamps; /* without them, no variable can be authenticated */
};

/* Sets the date and the time of day of an EFI_TIME. */
void stamp_from_time(const struct tm *time, uint8_t stamp[STAMP_SIZE]);

int compare_ids(struct variable_id a, struct variable_id b);
const struct variable *variables_find(const struct variables *variables, struct variable_id id);
