#include "formats/btt/pool_header.h"

#include "util/checksum.h"

#include <elf.h>
#include <time.h>
#include <uuid.h>

#define USUAL_PAGE 4096
#define POWER_PAGE 65536

#define POOL_MAJOR FW_LE32(8)
#define POOL_COMPAT FW_LE32(12)
#define POOL_INCOMPAT FW_LE32(16)
#define POOL_RO_COMPAT FW_LE32(20)
#define POOL_SET_UUID 24
#define POOL_UUID 40
#define POOL_PREVIOUS_PART 56
#define POOL_NEXT_PART 72
#define POOL_PREVIOUS_REPLICA 88
#define POOL_NEXT_REPLICA 104
#define POOL_CREATED FW_LE64(120)
#define POOL_ARCHITECTURE 128
#define POOL_MACHINE FW_LE16(142)
#define POOL_UNUSED 144
#define POOL_SHUTDOWN_STATE 4024
#define POOL_DIRTY FW_U8(4040)
#define POOL_CHECKSUM FW_LE64(4088)
/* In the second page: */
#define POOL_BLOCK_SIZE FW_LE32(0)
#define POOL_WAS_ZEROED FW_LE32(4)

#define COMPAT_KNOWN 0x1
#define INCOMPAT_SINGLE_HEADER 0x1
#define INCOMPAT_CHECKSUM_2K 0x2
#define INCOMPAT_SHUTDOWN_STATE 0x4
#define INCOMPAT_KNOWN 0x7

static struct fw_span fields_of(const struct pool_header *header)
{
	return fw_span(header->fields, sizeof(header->fields));
}

/* The sum covers a whole page, as if the rest were zeros. Each zero word adds the low half. */
static uint64_t checksum_of(const struct pool_header *header)
{
	size_t covered = fw_get(fields_of(header), POOL_INCOMPAT) & INCOMPAT_CHECKSUM_2K
				 ? 2048
				 : POOL_FIELDS;
	uint64_t sum = fw_fletcher64(fw_span(header->fields, covered), FW_OFFSET(POOL_CHECKSUM));

	return sum + ((sum & UINT32_MAX) * ((header->page - covered) / 4) << 32);
}

bool pool_checksum_holds(const struct pool_header *header)
{
	return checksum_of(header) == fw_get(fields_of(header), POOL_CHECKSUM);
}

void pool_invert_checksum(struct pool_header *header)
{
	fw_put(header->fields, POOL_CHECKSUM, ~fw_get(fields_of(header), POOL_CHECKSUM));
}

int pool_header_read(struct fw_store *store, struct pool_header *header)
{
	uint8_t second[8] = { 0 };

	*header = (struct pool_header){ .page = USUAL_PAGE };

	int rc = fw_store_read(store, 0, header->fields, FW_MIN(store->size, POOL_FIELDS));

	if (fw_get(fields_of(header), POOL_MACHINE) == EM_PPC64 && !pool_checksum_holds(header))
		header->page = POWER_PAGE;
	if (!rc && fw_fits(header->page, sizeof(second), store->size))
		rc = fw_store_read(store, header->page, second, sizeof(second));
	header->block_size = fw_get(fw_span(second, sizeof(second)), POOL_BLOCK_SIZE);
	header->was_zeroed = fw_get(fw_span(second, sizeof(second)), POOL_WAS_ZEROED);
	return rc;
}

int pool_header_write(struct fw_store *store, const struct pool_header *header)
{
	uint8_t second[8];
	int rc = fw_store_write(store, 0, header->fields, sizeof(header->fields));

	fw_put(second, POOL_BLOCK_SIZE, header->block_size);
	fw_put(second, POOL_WAS_ZEROED, header->was_zeroed);
	return rc < 0 ? rc : fw_store_write(store, header->page, second, sizeof(second));
}

/* PMDK opens a pool only on the kind of machine that its header names. */
static void describe_machine(uint8_t *fields)
{
	static const uint8_t little_endian_64[] = { 0x10, 0x73, 0x77, 0x37,	  0xf7,
						    0x07, 0,	0,    ELFCLASS64, ELFDATA2LSB };

	memcpy(fields + POOL_ARCHITECTURE, little_endian_64, sizeof(little_endian_64));
#if defined(__aarch64__)
	fw_put(fields, POOL_MACHINE, EM_AARCH64);
#elif defined(__riscv)
	fw_put(fields, POOL_MACHINE, EM_RISCV);
#else
	fw_put(fields, POOL_MACHINE, EM_X86_64);
#endif
}

/* A pool of one part is its own neighbour on every side. */
static void link_to_itself(uint8_t *fields, size_t from)
{
	for (size_t link = POOL_UUID; link <= POOL_NEXT_REPLICA; link += 16)
		memmove(fields + link, fields + from, 16);
}

void pool_header_init(struct pool_header *header, uint32_t block_size)
{
	uint8_t *fields = header->fields;

	*header = (struct pool_header){ POOL_SIGNATURE, USUAL_PAGE, block_size, true };
	fw_put(fields, POOL_MAJOR, 1);
	fw_put(fields, POOL_INCOMPAT, INCOMPAT_CHECKSUM_2K);
	uuid_generate_random(fields + POOL_SET_UUID);
	uuid_generate_random(fields + POOL_UUID);
	link_to_itself(fields, POOL_UUID);
	fw_put(fields, POOL_CREATED, (uint64_t)time(NULL));
	describe_machine(fields);
	fw_put(fields, POOL_CHECKSUM, checksum_of(header));
}

const uint8_t *pool_set_uuid(const struct pool_header *header)
{
	return header->fields + POOL_SET_UUID;
}

struct btt_plan pool_btt_plan(const struct pool_header *header)
{
	struct btt_plan plan = { BTT_PMDK, pool_btt_offset(header), 1, 1, header->block_size };

	memcpy(plan.parent_uuid, pool_set_uuid(header), sizeof(plan.parent_uuid));
	return plan;
}

bool pool_has_signature(const struct pool_header *header)
{
	return !memcmp(header->fields, POOL_SIGNATURE, sizeof(POOL_SIGNATURE));
}

bool pool_has_other_parts(const struct pool_header *header)
{
	for (size_t link = POOL_PREVIOUS_PART; link <= POOL_NEXT_REPLICA; link += 16)
		if (memcmp(header->fields + link, header->fields + POOL_UUID, 16) != 0)
			return pool_checksum_holds(header);
	return false;
}

bool pool_may_have_other_parts(const struct pool_header *header)
{
	return fw_get(fields_of(header), POOL_INCOMPAT) & INCOMPAT_SINGLE_HEADER &&
	       pool_checksum_holds(header);
}

const char *pool_header_fault(const struct pool_header *header)
{
	if (!pool_checksum_holds(header))
		return "the pool header's checksum is wrong";
	if (fw_get(fields_of(header), POOL_MAJOR) != 1 ||
	    fw_get(fields_of(header), POOL_RO_COMPAT) ||
	    fw_get(fields_of(header), POOL_INCOMPAT) & ~(uint64_t)INCOMPAT_KNOWN)
		return "the pool has an unknown version or feature";
	return !header->is_joined && pool_has_other_parts(header)
		       ? "the file is one part of a pool set"
		       : NULL;
}

static bool is_same(const struct pool_header *a, size_t in_a, const struct pool_header *b,
		    size_t in_b)
{
	return !memcmp(a->fields + in_a, b->fields + in_b, 16);
}

const char *pool_part_fault(const struct pool_header *part, const struct pool_header *next,
			    const struct pool_header *first, bool is_single)
{
	if (!pool_has_signature(part) || !pool_checksum_holds(part))
		return "its header's signature or checksum is wrong";
	if (!is_same(part, POOL_SET_UUID, first, POOL_SET_UUID))
		return "its UUID says that it is of another pool set";
	/* The version and the three words of features. */
	if (!is_same(part, FW_OFFSET(POOL_MAJOR), first, FW_OFFSET(POOL_MAJOR)))
		return "its features are not those of the first part";
	if (pool_may_have_other_parts(part) != is_single)
		return "its header and the set file disagree on SINGLEHDR";
	if (!is_same(part, POOL_PREVIOUS_REPLICA, first, POOL_UUID) ||
	    !is_same(part, POOL_NEXT_REPLICA, first, POOL_UUID))
		return "its header links to another first part, or to a replica";
	if (pool_checksum_holds(next) && (!is_same(part, POOL_NEXT_PART, next, POOL_UUID) ||
					  !is_same(next, POOL_PREVIOUS_PART, part, POOL_UUID)))
		return "its header links to another part than the one that the set file lists next";
	return NULL;
}

bool pool_was_left_open(const struct pool_header *header)
{
	return fw_get(fields_of(header), POOL_INCOMPAT) & INCOMPAT_SHUTDOWN_STATE &&
	       fw_get(fields_of(header), POOL_DIRTY);
}

/* Each guess puts some fields back to what they are in any pool, or what other bytes repeat. */
enum guess {
	GUESS_CONSTANTS = 1 << 0,
	GUESS_SET_UUID = 1 << 1,
	GUESS_LINKS_FROM_UUID = 1 << 2,
	GUESS_UUID_FROM_LINK = 1 << 3,
	GUESS_FEATURES = 1 << 4, /* the bits above say which */
	GUESS_COUNT = GUESS_FEATURES * 2 * (COMPAT_KNOWN + 1) * (INCOMPAT_KNOWN + 1),
};

static void apply_guess(uint8_t *fields, unsigned guess, const struct btt_info *btt)
{
	unsigned features = guess / (2 * GUESS_FEATURES);

	if (guess & GUESS_FEATURES) {
		fw_put(fields, POOL_COMPAT, features / (INCOMPAT_KNOWN + 1));
		fw_put(fields, POOL_INCOMPAT, features % (INCOMPAT_KNOWN + 1));
	}
	if (guess & GUESS_CONSTANTS) {
		memcpy(fields, POOL_SIGNATURE, sizeof(POOL_SIGNATURE));
		fw_put(fields, POOL_MAJOR, 1);
		fw_put(fields, POOL_RO_COMPAT, 0);
		memset(fields + POOL_UNUSED, 0, POOL_SHUTDOWN_STATE - POOL_UNUSED);
	}
	if (guess & GUESS_SET_UUID && btt)
		memcpy(fields + POOL_SET_UUID, btt->parent_uuid, 16);
	if (guess & (GUESS_LINKS_FROM_UUID | GUESS_UUID_FROM_LINK))
		link_to_itself(fields,
			       guess & GUESS_UUID_FROM_LINK ? POOL_NEXT_REPLICA : POOL_UUID);
}

bool pool_header_mend(struct pool_header *header, const struct btt_info *btt)
{
	bool is_mended = checksum_of(header) == ~fw_get(fields_of(header), POOL_CHECKSUM);

	if (is_mended)
		pool_invert_checksum(header);
	for (unsigned guess = 0; guess < GUESS_COUNT && !pool_checksum_holds(header); guess++) {
		struct pool_header tried = *header;

		apply_guess(tried.fields, guess, btt);
		is_mended = pool_has_signature(&tried) && pool_checksum_holds(&tried);
		if (is_mended)
			*header = tried;
	}
	if (!btt || pool_header_fault(header) ||
	    memcmp(btt->parent_uuid, pool_set_uuid(header), 16) != 0 ||
	    btt->external_lbasize == header->block_size)
		return is_mended;
	header->block_size = btt->external_lbasize;
	return true;
}
