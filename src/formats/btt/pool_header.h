/* The two header pages of a libpmemblk pool. */
#pragma once

#include "formats/btt/info.h"

#define POOL_SIGNATURE "PMEMBLK"
/* All fields of the first page lie within this many bytes. */
#define POOL_FIELDS 4096

struct pool_header {
	uint8_t fields[POOL_FIELDS];
	uint32_t page; /* of the machine that made it */
	uint32_t block_size;
	bool was_zeroed;
	bool is_joined; /* with the other parts of its set */
};

static inline uint64_t pool_btt_offset(const struct pool_header *header)
{
	return 2 * (uint64_t)header->page;
}

/* Reads what is there, whether or not it is a pool. */
int pool_header_read(struct fw_store *store, struct pool_header *header);
int pool_header_write(struct fw_store *store, const struct pool_header *header);
void pool_header_init(struct pool_header *header, uint32_t block_size);

const uint8_t *pool_set_uuid(const struct pool_header *header);
struct btt_plan pool_btt_plan(const struct pool_header *header);
bool pool_has_signature(const struct pool_header *header);
bool pool_checksum_holds(const struct pool_header *header);
/* Makes PMDK refuse the pool, or accept it again. A repair knows such a header. */
void pool_invert_checksum(struct pool_header *header);
/* Why the pool must not be written, or NULL. */
const char *pool_header_fault(const struct pool_header *header);
bool pool_has_other_parts(const struct pool_header *header);
/* With one header for a whole set, nothing in it says whether parts follow. */
bool pool_may_have_other_parts(const struct pool_header *header);
/* Why a part does not belong where a set file lists it, or NULL. The last one's next is the first.
 */
const char *pool_part_fault(const struct pool_header *part, const struct pool_header *next,
			    const struct pool_header *first, bool is_single);
bool pool_was_left_open(const struct pool_header *header);
/* Puts right what the checksum or the BTT proves; `btt` may be NULL. True if it changed anything.
 */
bool pool_header_mend(struct pool_header *header, const struct btt_info *btt);
