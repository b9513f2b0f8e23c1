/* Who owns each block of an arena. Its sectors and lanes together must name each exactly once. */
#pragma once

#include "formats/btt/state.h"
#include "image/check.h"

/* Blocks whose bits fill a page of memory, which is left untouched if none is claimed. */
#define AUDIT_GROUP (UINT32_C(8) * 4096)

/* Sectors that were never written own the block of their own number, and need not be visited. */
struct audit {
	struct arena *arena;
	uint8_t *claimed;   /* a bit for each block that a sound lane or a written sector names */
	uint8_t *contested; /* a bit for each block that has two owners */
	uint8_t *written;   /* a bit for each sector */
	bool has_claims[(UINT32_C(1) << 30) / AUDIT_GROUP];
	struct tally {
		uint32_t count, first;
	} beyond, shared, bad;
};

static inline bool has_bit(const uint8_t *bits, uint32_t number)
{
	return bits[number / 8] >> number % 8 & 1;
}

static inline void set_bit(uint8_t *bits, uint32_t number)
{
	bits[number / 8] |= 1 << number % 8;
}

#define AUTO_AUDIT(name) struct audit name __attribute__((cleanup(audit_free))) = { 0 }

/* Reads the whole map. `progress` may be NULL. */
int audit_arena(struct audit *audit, struct arena *arena, const char *place,
		void (*progress)(const char *place, uint64_t done, uint64_t total));
void audit_free(struct audit *audit);

/* A sector is in doubt if its block is beyond the data area, or has another owner. */
static inline bool audit_has_doubts(const struct audit *audit)
{
	return audit->beyond.count || audit->shared.count;
}

/* Moves *lba on to the next sector in doubt, and gives its block. Returns 0 if there is none. */
int audit_next_doubt(const struct audit *audit, uint32_t *lba, uint32_t *block);
/* The first block from this one on that has no owner. There is one for each surplus claim. */
uint32_t audit_next_ownerless(const struct audit *audit, uint32_t block);
