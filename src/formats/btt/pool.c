/* A libpmemblk pool: two header pages, then a BTT 1.1 from the first write on. */
#include "formats/btt/pool.h"

#include "formats/btt/check.h"
#include "formats/btt/grow.h"
#include "formats/btt/make.h"
#include "formats/btt/pool_header.h"
#include "formats/btt/pool_set.h"
#include "formats/btt/repair.h"
#include "formats/btt/tree.h"
#include "store/view.h"
#include "util/parse.h"

#include <stdio.h>
#include <stdlib.h>

struct pool {
	struct fw_structure base;
	struct fw_store *store;
	struct pool_header header; /* as it should be, if `is_mended` */
	struct btt *btt;
	const char *fault;
	bool is_mended;
	char part_fault[128];
};

static int refuse_part(const char *certainty, const char *otherwise)
{
	return fw_fail(ENOTSUP,
		       "it %s one part of a pool set, and no pool by itself; give the set file as "
		       "the source%s",
		       certainty, otherwise);
}

/* With no info block, PMDK would format. First make sure that there never was one. */
static int open_unwritten(struct pool *pool, bool follows_another)
{
	struct btt_plan plan = pool_btt_plan(&pool->header);
	char signature[sizeof(BTT_SIGNATURE)];

	if (!pool->header.is_joined && pool_has_other_parts(&pool->header))
		return refuse_part("is", "");
	if (!pool->header.is_joined && pool_may_have_other_parts(&pool->header) &&
	    !pool->base.source->image->options->is_raw)
		return refuse_part("may be", ". If it is the only part, give -o container=raw");

	int rc = btt_open_unwritten(pool->store, &plan, &pool->btt);

	if (rc < 0)
		return rc == -ENOSPC ? fw_fail(ENODATA, "truncated: %s", fw_error()) : rc;

	const struct btt_info *info = btt_first_info(pool->btt);

	if (follows_another)
		rc = 1;
	else if (pool->header.was_zeroed)
		rc = fw_store_is_blank(pool->store, plan.offset + info->mapoff,
				       info->flogoff - info->mapoff);
	else if (!(rc = fw_store_read(pool->store, plan.offset, signature, sizeof(signature))))
		rc = memcmp(signature, BTT_SIGNATURE, sizeof(signature)) != 0;
	if (rc <= 0)
		return rc < 0 ? rc
			      : fw_fail(EUCLEAN, "the pool was written, but both BTT info blocks "
						 "are damaged");
	btt_disk(pool->btt)->frozen = pool->fault;
	return 0;
}

static const char *disagreement(const struct pool_header *header, const struct btt_info *info)
{
	if (memcmp(info->parent_uuid, pool_set_uuid(header), 16) != 0 ||
	    info->external_lbasize != header->block_size)
		return "the BTT's parent UUID or block size is not the pool's";
	return info->major == 1 || info->major == 2 ? NULL : "the BTT is of an unknown version";
}

static bool has_single_header(const struct pool *pool)
{
	return pool->base.source->medium.format_flags & SET_SINGLE_HEADER;
}

static int check_parts(struct pool *pool)
{
	const struct fw_medium *medium = &pool->base.source->medium;
	size_t count = has_single_header(pool) ? 1 : medium->part_count;
	struct pool_header part = pool->header, next;

	for (size_t i = 0; i < count; i++, part = next) {
		int rc = pool_header_read(medium->parts[(i + 1) % count], &next);
		const char *why = rc < 0 ? NULL
					 : pool_part_fault(&part, &next, &pool->header,
							   has_single_header(pool));

		if (why)
			snprintf(pool->part_fault, sizeof(pool->part_fault),
				 "part %zu of the set: %s", i + 1, why);
		if (rc < 0 || why)
			return rc;
	}
	return 0;
}

/* With one header, only a backup info block at the end shows that the later parts are the right
 * ones. */
static int check_order(struct pool *pool)
{
	struct btt *btt;
	int rc = btt_open(pool->store, pool_btt_offset(&pool->header), BTT_PMDK,
			  "it is only being looked at", &btt);

	if (rc < 0)
		return rc;
	if (btt_has_bad_backup(btt))
		pool->fault = "the backup info block is wrong, so the parts of the set may be "
			      "swapped or foreign";
	btt_close(btt);
	return 0;
}

/* `info` is NULL if there is no info block. */
static int open_pool(struct pool *pool, const struct pool_header *stored,
		     const struct btt_info *info)
{
	bool has_parts = !stored->is_joined &&
			 (pool_has_other_parts(stored) || pool_may_have_other_parts(stored));

	pool->fault = pool->part_fault[0] ? pool->part_fault : pool_header_fault(stored);
	/* A pool that was made over another leaves that one's BTT behind, which PMDK ignores. */
	if (!info || (!pool->fault && memcmp(info->parent_uuid, pool_set_uuid(stored), 16) != 0))
		return open_unwritten(pool, info);
	if (!pool->fault)
		pool->fault = disagreement(stored, info);

	int rc = pool->fault || !has_single_header(pool) ? 0 : check_order(pool);

	if (!rc)
		rc = btt_open(pool->store, pool_btt_offset(stored), BTT_PMDK, pool->fault,
			      &pool->btt);
	return rc == -ENODATA && has_parts ? refuse_part("is", "") : rc;
}

static bool lies_in_a_dimm(struct fw_source *source)
{
	uint64_t end = 0;

	for (const struct fw_format *const *it = source->image->options->formats; *it; it++)
		if ((*it)->fills && (*it)->fills(source, &end) && end)
			return true;
	return false;
}

/* A pool does not record its size: its first write lays the BTT out over all that follows. */
static const char *doubt_about_place(struct fw_source *source, bool is_unwritten)
{
	if ((is_unwritten || fw_source_start(source)) && lies_in_a_dimm(source))
		return "the pool lies in a DIMM, where a write could reach another namespace or "
		       "the labels; copy it out of its namespace";
	if (is_unwritten && fw_source_start(source))
		return "the pool was never written, so nothing says where it ends; copy it to a "
		       "file of its own";
	return NULL;
}

static int probe_store(struct fw_source *source, struct fw_store *store)
{
	uint8_t block[BTT_INFO_SIZE];
	struct pool_header stored, mended;
	struct btt_info info;
	int rc = pool_header_read(store, &stored);
	int copy = rc < 0 ? rc : btt_info_read(store, pool_btt_offset(&stored), &info, block);

	if (copy < 0 || (!pool_has_signature(&stored) && copy != BTT_PRIMARY))
		return FW_MIN(copy, 0);
	stored.is_joined = source->medium.format != NULL;
	mended = stored;

	/* The headers of a set are never written. */
	bool is_mended = !stored.is_joined && pool_header_mend(&mended, copy ? &info : NULL);

	if (!pool_has_signature(&mended))
		return 0;

	struct pool *pool = calloc(1, sizeof(*pool));

	rc = pool ? fw_found(source, &pmemblk_format, &pool->base, fw_source_start(source))
		  : fw_no_memory();
	if (rc < 0)
		return rc;
	source->owner = &pool->base;
	pool->store = fw_store_ref(store);
	store->frozen = doubt_about_place(
		source, !copy || memcmp(info.parent_uuid, pool_set_uuid(&mended), 16) != 0);
	pool->header = mended;
	pool->is_mended = is_mended;
	rc = stored.is_joined ? check_parts(pool) : 0;
	return rc < 0 ? rc : open_pool(pool, &stored, copy ? &info : NULL);
}

static int probe_pool(struct fw_source *source)
{
	uint64_t at = fw_source_start(source);
	struct fw_store *store;
	int rc = fw_range_new(source->store, at, source->store->size - at, &store);

	if (rc < 0)
		return rc;
	rc = probe_store(source, store);
	fw_store_unref(store);
	return rc;
}

static struct btt *btt_of(struct fw_structure *structure)
{
	return ((struct pool *)structure)->btt;
}

static int write_header(struct pool *pool, const struct pool_header *header)
{
	int rc = pool_header_write(pool->store, header);

	return rc < 0 ? rc : fw_store_flush(pool->store);
}

static int lengthen_file(struct pool *pool, uint64_t size)
{
	struct fw_store *file = pool->base.source->store, *store;
	int rc = fw_store_resize(file, size);

	if (!rc)
		rc = fw_store_flush(file);
	if (!rc)
		rc = fw_range_new(file, 0, size, &store);
	if (rc < 0)
		return rc;
	fw_store_unref(pool->store);
	pool->store = store;
	return 0;
}

/* PMDK takes a torn info block for none, and would format the pool. So it is kept out meanwhile. */
static int switch_layout(struct pool *pool, struct btt **grown)
{
	struct pool_header closed = pool->header;

	pool_invert_checksum(&closed);

	int rc = write_header(pool, &closed);

	if (!rc)
		rc = btt_growth_switch(pool->btt, pool->store);
	if (!rc)
		rc = write_header(pool, &pool->header);
	return rc < 0 ? rc
		      : btt_open(pool->store, pool_btt_offset(&pool->header), BTT_PMDK, NULL,
				 grown);
}

static int grow_btt(struct pool *pool, struct btt **grown)
{
	struct btt_plan plan = pool_btt_plan(&pool->header);
	bool is_unwritten = btt_is_unwritten(pool->btt);
	int rc = is_unwritten ? 0 : btt_growth_prepare(pool->btt, pool->store);

	if (rc < 0)
		return rc;
	rc = is_unwritten ? btt_open_unwritten(pool->store, &plan, grown)
			  : switch_layout(pool, grown);
	if (rc < 0)
		btt_disk(pool->btt)->frozen = pool->fault =
			"growing failed halfway; unmount, and run fwfsctl check --repair";
	return rc < 0 || is_unwritten ? rc : btt_growth_finish(pool->btt, pool->store);
}

static int resize_pool(struct fw_node *dir, uint64_t size)
{
	struct pool *pool = dir->structure;
	struct btt *grown = NULL;

	if (size == SIZE_MOST && !btt_can_grow(pool->btt, pool->store->size))
		return 0;
	if (pool->header.is_joined)
		return fw_fail(ENOTSUP, "a pool set cannot grow, as its set file fixes the sizes");
	if (pool->base.offset)
		return fw_fail(ENOSPC, "the pool lies inside its source, and what follows is not "
				       "its own; copy it to a file of its own");
	size = size == SIZE_MOST ? pool->store->size : size;

	int rc = btt_growth_begin(pool->btt, size);

	if (!rc)
		rc = lengthen_file(pool, size);
	if (!rc)
		rc = grow_btt(pool, &grown);
	if (grown) {
		btt_close(pool->btt);
		pool->btt = grown;
	}
	return rc;
}

static void attach_pool(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	btt_set_place(btt_of(structure), "%s", structure->path);
	btt_set_resizer(btt_of(structure), resize_pool);
	btt_attach(btt_of(structure), root, name);
}

static int check_pool(struct fw_structure *structure, struct fw_check *check)
{
	struct pool *pool = (struct pool *)structure;

	fw_looked_at(check, structure->path, "the pool header");
	if (pool->fault)
		fw_problem(check, structure->path, pool->is_mended ? fw_run_repair : fw_restore,
			   "%s", pool->fault);
	if (pool_was_left_open(&pool->header))
		fw_problem(check, structure->path, FW_WARNING,
			   "the pool was left open; if its memory lost power since, writes may be "
			   "missing, and libpmemblk refuses it");

	if (!pool->header.is_joined && !structure->offset)
		btt_note_room(pool->btt, structure->path, check);

	unsigned repairable = check->repairable;
	int rc = btt_check(pool->btt, structure->path, check);

	if (pool->fault && !pool->is_mended)
		check->repairable = repairable;
	return rc;
}

static int mend_header(struct pool *pool)
{
	/* The info block goes first: under a sound header, PMDK would format over a torn one. */
	bool is_ours = !pool_header_fault(&pool->header) &&
		       !disagreement(&pool->header, btt_first_info(pool->btt));
	int rc = is_ours ? btt_repair(pool->btt, false) : 0;

	if (!rc)
		rc = write_header(pool, &pool->header);
	if (rc < 0)
		return rc;
	pool->is_mended = false;
	pool->fault = pool_header_fault(&pool->header);
	if (!pool->fault)
		pool->fault = disagreement(&pool->header, btt_first_info(pool->btt));
	return 0;
}

static int repair_pool(struct fw_structure *structure)
{
	struct pool *pool = (struct pool *)structure;
	int rc = pool->is_mended ? mend_header(pool) : 0;

	return rc < 0 || pool->fault
		       ? rc
		       : btt_repair(pool->btt, structure->source->image->options->force);
}

static int map_pool(struct fw_structure *structure, struct fw_map *map)
{
	fw_map_add(map, 0, pool_btt_offset(&((struct pool *)structure)->header), "pool header");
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
	fw_store_unref(((struct pool *)structure)->store);
	free(structure);
}

static const struct fw_lookalike lookalikes[] = {
	{ "PMEMOBJ", 0, "it is a pmemobj pool; only pmemblk pools hold a BTT" },
	{ "PMEMLOG", 0, "it is a pmemlog pool; only pmemblk pools hold a BTT" },
	{ 0 },
};

const struct fw_format pmemblk_format = {
	.name = "btt",
	.description = "a pmemblk pool",
	.lookalikes = lookalikes,
	.explain = pool_set_explain,
	.alias = "pmemblk",
	.opener = &pool_set_opener,
	.makers = btt_makers,
	.claim = probe_pool,
	.attach = attach_pool,
	.check = check_pool,
	.repair = repair_pool,
	.map = map_pool,
	.sync = sync_pool,
	.close = close_pool,
};
