/*
 * One copy of U-Boot's environment: a CRC, a flag if it is redundant, entries that each end in a
 * NUL, one more NUL, and padding. The CRC covers all after the flag. Nothing stores the size.
 */
#pragma once

#include "image/table.h"

#define ENV_CRC(order) 0, 4, (order)
#define ENV_FLAG 4
#define ENV_MAX_HEADER 5

/* Of a pair, the first structure is shown. Its table holds the bytes of the live copy. */
struct env_copy {
	struct fw_stored_table table;
	bool is_redundant, is_valid;
	enum fw_byte_order order;
	uint8_t header[ENV_MAX_HEADER]; /* as it is in this copy's own place */
	unsigned line;			/* of -o env_config, from 1; 0 if the search found it */

	struct env_copy *pair[2]; /* copy0 and copy1, or NULL */
	unsigned live;
	const char *doubt; /* why it may not be what U-Boot reads */
};

static inline struct env_copy *env_copy_of(const void *structure)
{
	return (struct env_copy *)structure;
}

static inline size_t env_header_size(bool is_redundant)
{
	return is_redundant ? ENV_FLAG + 1 : ENV_FLAG;
}

/* The entries at the start of `data`, without the NUL that ends their list. */
struct fw_span env_list_in(struct fw_span data);
struct fw_span env_entries(const struct fw_structure *structure);
/* Whether the bytes start with a printable name and '='. */
bool env_starts_with_name(struct fw_span data);
/* Whether the header holds this CRC, in either byte order. */
bool env_has_crc(struct fw_span header, uint32_t crc, enum fw_byte_order *order);

/* Reads a copy, hands it to the image, and tests its CRC. Bad blocks may push it up to `end`. */
int env_copy_found(struct fw_source *source, const struct fw_format *format, uint64_t offset,
		   uint64_t size, uint64_t end, bool is_redundant, struct env_copy **out);
