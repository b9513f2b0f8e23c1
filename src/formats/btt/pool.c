/* A libpmemblk pool: two header pages, then a BTT 1.1 from the first write on. */
#include "formats/btt/btt.h"

#include "formats/image.h"
#include "store/view.h"
#include "util/checksum.h"

#include <elf.h>
#include <stdlib.h>
#include <time.h>
#include <uuid.h>

#define SIGNATURE "PMEMBLK"
#define HEADER_SIZE 4096
#define BTT_OFFSET 8192

enum pool_offset {
	POOL_MAJOR = 8,
	POOL_COMPAT = 12,
	POOL_INCOMPAT = 16,
	POOL_RO_COMPAT = 20,
	POOL_SET_UUID = 24,
	POOL_UUID = 40,
	POOL_PREVIOUS_PART = 56,
	POOL_NEXT_PART = 72,
	POOL_PREVIOUS_REPLICA = 88,
	POOL_NEXT_REPLICA = 104,
	POOL_CREATED = 120,
	POOL_ARCHITECTURE = 128,
	POOL_CHECKSUM = 4088,
	POOL_BLOCK_SIZE = 4096,
	POOL_WAS_ZEROED = 4100,
};

#define INCOMPAT_CHECKSUM_2K 0x2
#define INCOMPAT_KNOWN 0x7

struct pool {
	struct fw_structure base;
	struct btt *btt;
	const char *fault;
};

static uint64_t header_checksum(struct fw_span header)
{
	uint8_t covered[HEADER_SIZE] = { 0 };

	memcpy(covered, header.data,
	       fw_le(header, POOL_INCOMPAT, 4) & INCOMPAT_CHECKSUM_2K ? 2048 : HEADER_SIZE);
	return fw_fletcher64(fw_span(covered, sizeof(covered)), POOL_CHECKSUM);
}

static const char *header_fault(struct fw_span header)
{
	if (header_checksum(header) != fw_le(header, POOL_CHECKSUM, 8))
		return "the pool header's checksum is wrong";
	if (fw_le(header, POOL_MAJOR, 4) != 1 || fw_le(header, POOL_RO_COMPAT, 4) ||
	    fw_le(header, POOL_INCOMPAT, 4) & ~(uint64_t)INCOMPAT_KNOWN)
		return "the pool has an unknown version or feature";
	for (size_t link = POOL_PREVIOUS_PART; link <= POOL_NEXT_REPLICA; link += 16)
		if (!fw_equal(fw_slice(header, link, 16), fw_slice(header, POOL_UUID, 16)))
			return "the file is one part of a pool set";
	return NULL;
}

/* With no info block, PMDK would format. First make sure that there never was one. */
static int open_unwritten(struct pool *pool, struct fw_store *store, struct fw_span header)
{
	struct btt_plan plan = { BTT_PMDK, BTT_OFFSET, 1, 1,
				 .sector_size = fw_le(header, POOL_BLOCK_SIZE, 4) };

	memcpy(plan.parent_uuid, header.data + POOL_SET_UUID, sizeof(plan.parent_uuid));

	int rc = btt_open_unwritten(store, &plan, &pool->btt);

	if (rc == -ENOSPC)
		return fw_fail(ENODATA, "truncated: %s", fw_error());
	if (rc < 0)
		return rc;

	const struct btt_info *info = btt_first_info(pool->btt);

	if (fw_le(header, POOL_WAS_ZEROED, 4))
		rc = fw_store_is_blank(store, BTT_OFFSET + info->mapoff,
				       info->flogoff - info->mapoff);
	else
		rc = !fw_starts_with(fw_tail(header, BTT_OFFSET), BTT_SIGNATURE);
	if (rc <= 0)
		return rc < 0 ? rc
			      : fw_fail(EUCLEAN, "the pool was written, but both BTT info blocks "
						 "are damaged");
	btt_disk(pool->btt)->frozen = pool->fault;
	return 0;
}

static int open_pool(struct pool *pool, struct fw_store *store, struct fw_span header)
{
	uint8_t block[BTT_INFO_SIZE];
	struct btt_info info;
	int copy = btt_info_read(store, BTT_OFFSET, &info, block);

	pool->fault = header_fault(header);
	if (copy <= BTT_NO_COPY)
		return copy < 0 ? copy : open_unwritten(pool, store, header);
	if (!pool->fault && (memcmp(info.parent_uuid, header.data + POOL_SET_UUID, 16) != 0 ||
			     info.external_lbasize != fw_le(header, POOL_BLOCK_SIZE, 4)))
		pool->fault = "the BTT's parent UUID or block size is not the pool's";
	return btt_open(store, BTT_OFFSET, BTT_PMDK, pool->fault, &pool->btt);
}

static int probe_pool(struct fw_source *source)
{
	uint8_t header[BTT_OFFSET + sizeof(BTT_SIGNATURE)] = { 0 };
	uint64_t at = fw_source_start(source), size = source->store->size - at;
	struct fw_store *store;
	int rc = fw_store_read(source->store, at, header, FW_MIN(size, sizeof(header)));

	if (rc < 0 || memcmp(header, SIGNATURE, sizeof(SIGNATURE)) != 0)
		return rc;

	struct pool *pool = calloc(1, sizeof(*pool));

	rc = pool ? fw_found(source, &pmemblk_format, &pool->base, at) : fw_no_memory();
	if (!rc)
		rc = fw_range_new(source->store, at, size, &store);
	if (rc < 0)
		return rc;
	source->taken = true;
	rc = open_pool(pool, store, fw_span(header, sizeof(header)));
	fw_store_unref(store);
	return rc;
}

static struct btt *btt_of(struct fw_structure *structure)
{
	return ((struct pool *)structure)->btt;
}

static void attach_pool(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	btt_attach(btt_of(structure), root, name);
}

static int check_pool(struct fw_structure *structure, struct fw_check *check)
{
	struct pool *pool = (struct pool *)structure;

	if (pool->fault)
		fw_problem(check, structure->path, fw_restore, "%s", pool->fault);
	return btt_check(pool->btt, structure->path, check);
}

static int repair_pool(struct fw_structure *structure)
{
	return ((struct pool *)structure)->fault ? 0 : btt_repair(btt_of(structure));
}

static int map_pool(struct fw_structure *structure, struct fw_map *map)
{
	fw_map_add(map, 0, BTT_OFFSET, "pool header");
	btt_add_regions(btt_of(structure), map);
	return fw_map_bar(map, structure->source->store->size - structure->offset, "unused", "%s",
			  structure->path);
}

static int sync_pool(struct fw_structure *structure)
{
	return btt_sync(btt_of(structure));
}

static void close_pool(struct fw_structure *structure)
{
	btt_close(btt_of(structure));
	free(structure);
}

/* PMDK opens a pool only on the kind of machine that its header names. */
static void describe_machine(uint8_t *to)
{
	static const uint8_t little_endian_64[] = { 0x10, 0x73, 0x77, 0x37,	  0xf7,
						    0x07, 0,	0,    ELFCLASS64, ELFDATA2LSB };

	memcpy(to, little_endian_64, sizeof(little_endian_64));
#if defined(__aarch64__)
	fw_put_le(to + 14, 2, EM_AARCH64);
#elif defined(__riscv)
	fw_put_le(to + 14, 2, EM_RISCV);
#else
	fw_put_le(to + 14, 2, EM_X86_64);
#endif
}

int pmemblk_create(struct fw_store *store, uint32_t block_size)
{
	struct btt_plan plan = { BTT_PMDK, BTT_OFFSET, 1, 1, block_size };
	uint8_t header[BTT_OFFSET] = SIGNATURE;

	fw_put_le(header + POOL_MAJOR, 4, 1);
	fw_put_le(header + POOL_INCOMPAT, 4, INCOMPAT_CHECKSUM_2K);
	uuid_generate_random(plan.parent_uuid);
	memcpy(header + POOL_SET_UUID, plan.parent_uuid, 16);
	uuid_generate_random(header + POOL_UUID);
	for (size_t link = POOL_PREVIOUS_PART; link <= POOL_NEXT_REPLICA; link += 16)
		memcpy(header + link, header + POOL_UUID, 16);
	fw_put_le(header + POOL_CREATED, 8, (uint64_t)time(NULL));
	describe_machine(header + POOL_ARCHITECTURE);
	fw_put_le(header + POOL_CHECKSUM, 8, header_checksum(fw_span(header, sizeof(header))));
	fw_put_le(header + POOL_BLOCK_SIZE, 4, block_size);
	header[POOL_WAS_ZEROED] = 1;

	int rc = btt_format(store, &plan);

	return rc < 0 ? rc : fw_store_write(store, 0, header, sizeof(header));
}

const struct fw_format pmemblk_format = {
	.name = "btt",
	.description = "a pmemblk pool",
	.probe = probe_pool,
	.attach = attach_pool,
	.check = check_pool,
	.repair = repair_pool,
	.map = map_pool,
	.sync = sync_pool,
	.close = close_pool,
};
