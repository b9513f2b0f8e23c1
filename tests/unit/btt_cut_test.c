/* Sectors under power cuts and faults: each is a version that was written, and none older than a
 * sync. */
#include "rig.h"

#include "formats/btt/btt.h"
#include "image/examine.h"
#include "util/checksum.h"

#include <stdlib.h>

#define WINDOW 300 /* sectors in play: more than a batch holds */
#define MAX_SECTOR 4096
#define MAX_VERSIONS 4096
#define STRETCH 20 /* sectors: enough to have the holes around them flagged */

enum action {
	REPEATS = 1 << 0,
	PARTS = 1 << 1,
	SPLITS = 1 << 2,
	DISCARDS = 1 << 3,
	LONG_RUNS = 1 << 4,
	FILLS = 1 << 5,	  /* a stretch after the last */
	REFILLS = 1 << 6, /* discards the last stretch, which the next then covers again */
};

static const struct workload {
	const char *name;
	enum btt_dialect dialect;
	uint32_t sector_size;
	unsigned actions;
	unsigned spare_flushes;
	uint64_t arena_size; /* if there are to be two */
	bool is_unwritten;
	bool is_set; /* of two parts, with the data in one and the map and flog in the other */
} workloads[] = {
	{ "BTT: repeated sectors", BTT_LINUX, 512, REPEATS },
	{ "BTT: parts of sectors", BTT_LINUX, 4096, PARTS },
	{ "BTT: split writes", BTT_LINUX, 4096, SPLITS },
	/* One batch repeats the one before, lane for lane, so that the older flog entries still
	   fit. */
	{ "BTT: discards by flag", BTT_LINUX, 4096, REPEATS | DISCARDS, .spare_flushes = 1 },
	{ "BTT: discards by zeros", BTT_LINUX, 512, REPEATS | DISCARDS },
	{ "BTT: full batches", BTT_LINUX, 512, LONG_RUNS },
	{ "BTT: across arenas", BTT_LINUX, 512, REPEATS | SPLITS | LONG_RUNS,
	  .arena_size = FW_MIB },
	{ "BTT: 520-byte blocks of a pool", BTT_PMDK, 520, REPEATS | SPLITS | DISCARDS },
	{ "BTT: format, at a pool's first write", BTT_PMDK, 512, REPEATS, .is_unwritten = true },
	{ "BTT: first writes", BTT_LINUX, 4096, FILLS | REFILLS | REPEATS },
	{ "BTT: first writes, 512 bytes", BTT_LINUX, 512, FILLS | REFILLS | REPEATS },
	{ "BTT: first writes to a pool", BTT_PMDK, 4096, FILLS | REFILLS | REPEATS },
	{ "BTT: first writes to a pool, 512 bytes", BTT_PMDK, 512, FILLS | REFILLS | SPLITS },
	{ "BTT: a pool set", BTT_PMDK, 512, FILLS | REFILLS | REPEATS, .is_set = true },
};

struct version {
	uint32_t sector;
	size_t begun, synced; /* in events */
	uint64_t hash;
};

struct run {
	struct cutter cutter;
	const struct workload *workload;
	struct rig *start, *done;
	const char *options;
	uint64_t base;
	size_t filled; /* sectors */
	uint8_t model[WINDOW * MAX_SECTOR];
	struct version versions[MAX_VERSIONS];
	size_t version_count;
	size_t judged_as; /* during recovery, the event at which the first cut fell */
	bool cuts_recovery;
	size_t recovery_images;
	unsigned refusals; /* writes in a row that a full medium has refused */
};

static uint64_t hash_of(const uint8_t *data, size_t len)
{
	uint64_t hash = 0;

	for (uint64_t word; len; data += 8, len -= 8) {
		memcpy(&word, data, sizeof(word));
		hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15) + (hash >> 29);
	}
	return hash;
}

static int open_disk(struct rig *rig, const char *options, struct fw_image **image,
		     struct fw_store **disk)
{
	struct fw_node *node;
	int rc = rig_open(rig, options, image);

	if (rc < 0)
		return rc;
	rc = fw_tree_resolve(&(*image)->tree, "btt/disk", 0, &node);
	if (rc < 0)
		close_image(*image);
	else
		*disk = node->store;
	return rc;
}

static void note_versions(struct run *run, size_t offset, size_t len)
{
	uint32_t size = run->workload->sector_size;

	for (uint32_t sector = offset / size; (size_t)sector * size < offset + len; sector++) {
		MUST(run->version_count < MAX_VERSIONS, "too many versions");
		run->versions[run->version_count++] =
			(struct version){ sector, run->done->event_count, NO_EVENT,
					  hash_of(run->model + (size_t)sector * size, size) };
	}
}

static int sync_disk(struct run *run, struct fw_store *disk)
{
	int rc = fw_store_flush(disk);

	for (size_t i = 0; !rc && i < run->version_count; i++)
		run->versions[i].synced = FW_MIN(run->versions[i].synced, run->done->event_count);
	return rc;
}

static int act(struct run *run, struct fw_store *disk)
{
	size_t size = run->workload->sector_size, offset = random_below(8) * size,
	       len = (1 + random_below(3)) * size, first;
	uint8_t before[3 * MAX_SECTOR];
	unsigned action;

	do
		action = 1u << random_below(run->workload->actions & FILLS ? 7 : 5);
	while (!(action & run->workload->actions));
	offset += action == LONG_RUNS ? 0 : (WINDOW / 2 - 4) * size;
	if (action == LONG_RUNS)
		len = (WINDOW - 8 - random_below(60)) * size;
	if (action == FILLS || action == REFILLS) {
		run->filled -= action == REFILLS ? FW_MIN(run->filled, STRETCH) : 0;
		offset = (WINDOW / 2 - 2 * STRETCH + run->filled) % (WINDOW - STRETCH) * size;
		len = STRETCH * size;
		run->filled += action == FILLS ? STRETCH : 0;
		action = action == REFILLS ? DISCARDS : action;
	}
	if (action == PARTS) {
		offset += random_below(size);
		len = 1 + random_below(2 * size);
	}
	memcpy(before, run->model + offset, FW_MIN(len, sizeof(before)));
	if (action == DISCARDS)
		memset(run->model + offset, 0, len);
	else
		random_bytes(run->model + offset, len);
	note_versions(run, offset, len);
	if (action == DISCARDS)
		return fw_store_zero(disk, run->base + offset, len);
	first = action == SPLITS ? 1 + random_below(len - 1) : len;

	int rc = fw_store_write(disk, run->base + offset, run->model + offset, first);

	if (rc < 0 || first == len)
		return rc;
	/* The timer may fire between the two requests. */
	rc = fw_store_flush_whole_sectors(disk);
	if (!rc)
		rc = fw_store_write(disk, run->base + offset + first, run->model + offset + first,
				    len - first);
	/* The writer is told that only the first part was written. */
	if (rc < 0) {
		memcpy(run->model + offset + first, before + first, len - first);
		note_versions(run, offset, len);
	}
	return rc;
}

static void start_model(struct run *run)
{
	memset(run->model, 0, sizeof(run->model));
	run->version_count = run->filled = 0;
	note_versions(run, 0, (size_t)WINDOW * run->workload->sector_size);
	for (size_t i = 0; i < WINDOW; i++)
		run->versions[i].synced = 0;
	seed_random((uint64_t)(run->workload - workloads));
}

/* Goes on after a failure, as a program might. Returns the first. */
static int work(struct run *run, int rounds)
{
	struct fw_image *image;
	struct fw_store *disk;

	start_model(run);

	int result = open_disk(run->done, run->options, &image, &disk);

	if (result < 0)
		return result;
	while (rounds--) {
		int rc = 0;

		for (uint64_t count = run->workload->actions & LONG_RUNS ? 1 : 1 + random_below(4);
		     !rc && count--;)
			rc = act(run, disk);
		result = result ? result : rc;
		rc = result ? fw_store_flush(disk) : sync_disk(run, disk);
		result = result ? result : rc;
		if (result)
			break;
	}
	close_image(image);
	return result;
}

static const char *judge_sectors(const struct run *run, const uint8_t *data, size_t events)
{
	uint32_t size = run->workload->sector_size;
	uint64_t hashes[WINDOW];
	bool is_fine[WINDOW];

	for (size_t i = 0; i < WINDOW; i++)
		hashes[i] = hash_of(data + i * size, size);
	for (const struct version *it = run->versions;
	     it < run->versions + run->version_count && it->begun <= events; it++)
		is_fine[it->sector] = it->hash == hashes[it->sector] ||
				      (it->synced > events && is_fine[it->sector]);
	return memchr(is_fine, false, sizeof(is_fine)) ? "a sector is torn, or older than a sync"
						       : NULL;
}

static const char *judge(struct cutter *cutter, struct rig *cut, size_t events)
{
	static uint8_t data[WINDOW * MAX_SECTOR];
	struct run *run = (struct run *)cutter;
	struct fw_check check = { .deep = true };
	struct fw_image *image;
	struct fw_store *disk;

	if (open_disk(cut, path_of("%s,ro", run->options), &image, &disk) < 0)
		return "it does not open";

	int rc = fw_store_read(disk, run->base, data, (size_t)WINDOW * run->workload->sector_size);

	DO(fw_image_check(image, &check));
	check.errors += strstr(fw_buf_text(&check.lines), "damaged") != NULL;
	fw_buf_free(&check.lines);
	close_image(image);
	if (rc < 0 || check.errors > check.repairable)
		return "it is damaged";

	const char *verdict =
		judge_sectors(run, data, run->judged_as == NO_EVENT ? events : run->judged_as);

	if (verdict || !check.errors || !run->cuts_recovery || run->judged_as != NO_EVENT ||
	    random_below(campaign() ? 16 : 4))
		return verdict;

	struct cutter outer = *cutter;

	*cutter = (struct cutter){ judge, 5, NO_EVENT };
	run->judged_as = events;
	verdict = cut_recovery(cut, run->options, cutter);
	run->recovery_images += cutter->images;
	run->judged_as = NO_EVENT;
	*cutter = outer;
	return verdict;
}

static void mark_single_header(struct fw_store *store)
{
	uint8_t header[4096];

	DO(fw_store_read(store, 0, header, sizeof(header)));
	header[16] |= 1;
	fw_seal_fletcher64(header, sizeof(header), sizeof(header) - 8);
	DO(fw_store_write(store, 0, header, sizeof(header)));
}

static struct run *begin(const struct workload *workload)
{
	struct run *run = calloc(1, sizeof(*run));
	uint64_t size = workload->arena_size ? 2 * workload->arena_size + 4096 : 16 * FW_MIB + 8192;
	struct btt_plan plan = {
		BTT_LINUX, 4096, 1, 1, workload->sector_size, .arena_size = workload->arena_size
	};
	struct btt_info info = { .external_lbasize = workload->sector_size };

	run->cutter = (struct cutter){ judge, campaign() ? 150 : 30, NO_EVENT };
	run->workload = workload;
	run->options = workload->dialect == BTT_PMDK ? "rw" : "label_size=0";
	run->start = rig_new(1 + workload->is_set, size / (1 + workload->is_set));
	run->start->joiner = workload->is_set ? &pmemblk_format : NULL;
	run->judged_as = NO_EVENT;

	struct fw_store *store = rig_source(run->start);

	DO(workload->dialect == BTT_PMDK ? pmemblk_create(store, workload->sector_size)
					 : btt_format(store, &plan));
	if (workload->is_set)
		mark_single_header(store);
	if (workload->is_unwritten)
		DO(fw_store_zero(store, 8192, size - 8192));
	if (workload->arena_size) {
		DO(btt_info_plan(&info, BTT_LINUX, workload->arena_size));
		run->base = (uint64_t)(info.external_nlba - WINDOW / 2) * workload->sector_size;
	}
	fw_store_unref(store);
	run->done = rig_copy(run->start);
	return run;
}

static void end(struct run *run)
{
	rig_free(run->done);
	rig_free(run->start);
	free(run);
}

START_TEST(a_cut_tears_no_sector)
{
	struct run *run = begin(&workloads[_i]);
	unsigned flushes = 0;

	OK(work(run, run->workload->actions & LONG_RUNS ? 5 : 10));
	run->cuts_recovery = true;

	const char *verdict = cut_everywhere(&run->cutter, run->start, run->done);
	size_t images = run->cutter.images;

	ck_assert_msg(!verdict, "%s: %s", run->workload->name, verdict);
	run->cuts_recovery = false;
	if (!campaign()) {
		unsigned spare = count_spare_flushes(&run->cutter, run->start, run->done, &flushes);

		ck_assert_msg(spare == run->workload->spare_flushes,
			      "%s: %u flushes are not needed", run->workload->name, spare);
	}
	report_cuts(run->workload->name, images, flushes);
	report_cuts("recovery", run->recovery_images, 0);
	end(run);
}

START_TEST(a_fault_is_an_error_and_tears_no_sector)
{
	struct run *run = begin(&workloads[_i]);

	run->cutter.tries = 2;
	for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
		bool has_struck = true;

		/* Opening reads much the same for each workload, and long runs write much the same.
		 */
		for (long nth = 1; has_struck; nth += _i && nth > 20 ? 1 + nth / 40 : 1) {
			rig_free(run->done);
			run->done = rig_copy(run->start);
			rig_arm(run->done, fault, nth);

			int rc = work(run, 2);

			has_struck = rig_disarm(run->done);
			MUST(has_struck || !rc, "it failed by itself: %s", fw_error());
			/*
			 * A sector that cannot be read can still be overwritten, and one that
			 * cannot be rewritten in place joins the batch.
			 */
			MUST(!has_struck || rc < 0 || fault == FAULT_EIO ||
				     (fault != FAULT_NO_MEMORY && run->workload->actions & FILLS),
			     "fault %d at call %ld went unreported", fault, nth);

			const char *verdict = cut_everywhere(&run->cutter, run->start, run->done);

			MUST(!verdict, "%s: after fault %d at call %ld, %s", run->workload->name,
			     fault, nth, verdict);
		}
	}
	end(run);
}

/* The medium stays full for a second try. Returns whether the call is to be made again. */
static bool found_it_full(struct run *run, int rc)
{
	if (!rc)
		return false;
	MUST(rc == -ENOSPC && run->refusals < 2, "%s: there is room, but: %s", run->workload->name,
	     fw_error());
	if (++run->refusals == 1)
		rig_arm(run->done, run->done->fault, 1);
	return true;
}

static void put_until_accepted(struct run *run, struct fw_store *disk, size_t first, size_t count,
			       bool discards)
{
	size_t offset = first * run->workload->sector_size,
	       len = count * run->workload->sector_size;
	uint8_t *data = run->model + offset;

	if (discards)
		memset(data, 0, len);
	else
		random_bytes(data, len);
	note_versions(run, offset, len);
	while (found_it_full(run, discards ? fw_store_zero(disk, run->base + offset, len)
					   : fw_store_write(disk, run->base + offset, data, len)))
		;
}

/* Returns whether the nth write came, and failed. */
static bool work_until_full(struct run *run, enum fault fault, long nth)
{
	static uint8_t back[sizeof(run->model)];
	size_t len = (size_t)WINDOW * run->workload->sector_size, middle = WINDOW / 2;
	struct fw_image *image;
	struct fw_store *disk;

	start_model(run);
	run->refusals = 0;
	DO(open_disk(run->done, run->options, &image, &disk));
	rig_arm(run->done, fault, nth);
	for (size_t round = 0; round < 3; round++) {
		put_until_accepted(run, disk, middle - 1, 2, false);
		put_until_accepted(run, disk, round * STRETCH, STRETCH, false);
		put_until_accepted(run, disk, round * STRETCH + 2, 1, false);
		if (run->workload->actions & LONG_RUNS)
			put_until_accepted(run, disk, 0, WINDOW, false);
		/* A failed sync is followed by other changes to the same sectors. */
		found_it_full(run, sync_disk(run, disk));
		put_until_accepted(run, disk, round * STRETCH + 3, 2, round == 1);
		put_until_accepted(run, disk, middle, 1, round == 0);
	}
	while (found_it_full(run, sync_disk(run, disk)))
		;

	bool has_struck = rig_disarm(run->done) || run->refusals;

	DO(fw_store_read(disk, run->base, back, len));
	MUST(!memcmp(back, run->model, len), "%s: write %ld failed, and the disk reads wrong",
	     run->workload->name, nth);
	close_image(image);
	return has_struck;
}

START_TEST(a_full_medium_loses_nothing_once_there_is_room)
{
	struct run *run = begin(&workloads[_i]);
	bool has_struck = true;
	long nth;

	run->cutter.tries = 1;
	for (nth = 1; has_struck; nth++) {
		rig_free(run->done);
		run->done = rig_copy(run->start);
		has_struck = work_until_full(run, nth % 2 ? FAULT_SHORT_WRITE : FAULT_ENOSPC, nth);

		const char *verdict = cut_everywhere(&run->cutter, run->start, run->done);

		MUST(!verdict, "%s: after write %ld failed, %s", run->workload->name, nth, verdict);
	}
	ck_assert_int_gt(nth, 10);
	end(run);
}

static const char *sample_prefix;

static const char *save_some(struct cutter *cutter, struct rig *cut, size_t events)
{
	if (cutter->images % 8 == 7)
		rig_save(cut, 0, path_of("%s-%02zu", sample_prefix, cutter->images / 8));
	return NULL;
}

void save_btt_samples(const char *directory)
{
	static const size_t chosen[] = { 0, 3, 7, 8, 9, 11, 12 };

	for (size_t i = 0; i < FW_COUNT(chosen); i++) {
		struct run *run = begin(&workloads[chosen[i]]);
		FW_AUTO_BUF(prefix);

		fw_buf_printf(&prefix, "%s/%s-%u-%zu", directory,
			      run->workload->dialect == BTT_PMDK ? "pool" : "btt",
			      run->workload->sector_size, i);
		sample_prefix = fw_buf_text(&prefix);
		DO(work(run, 6));
		cut_everywhere(&(struct cutter){ save_some, 9, NO_EVENT }, run->start, run->done);
		end(run);
	}
	sample_prefix = NULL;
}

/* The flog holds 256 sectors, so it would take two flushes for each MiB. */
START_TEST(a_long_first_write_shares_its_flushes)
{
	static uint8_t data[8 * FW_MIB], back[sizeof(data)];
	struct run *run = begin(&workloads[_i]);
	struct fw_image *image;
	struct fw_store *disk;
	size_t flushes = 0;

	random_bytes(data, sizeof(data));
	OK(open_disk(run->done, run->options, &image, &disk));
	OK(fw_store_write(disk, 0, data, sizeof(data)));
	OK(fw_store_read(disk, 0, back, sizeof(back)));
	ck_assert_mem_eq(data, back, sizeof(data));
	OK(fw_store_flush(disk));
	for (size_t i = 0; i < run->done->event_count; i++)
		flushes += run->done->events[i].kind == FLUSH;
	ck_assert_uint_le(flushes, 5);
	close_image(image);
	end(run);
}

void add_btt_cut_tests(TCase *tests)
{
	tcase_add_loop_test(tests, a_long_first_write_shares_its_flushes, 9, 10);
	tcase_add_loop_test(tests, a_long_first_write_shares_its_flushes, 11, 13);
	tcase_add_loop_test(tests, a_cut_tears_no_sector, 0, FW_COUNT(workloads));
}

void add_btt_fault_tests(TCase *tests)
{
	tcase_add_loop_test(tests, a_fault_is_an_error_and_tears_no_sector, 0, FW_COUNT(workloads));
	/* The workloads before these differ only in their actions. */
	tcase_add_loop_test(tests, a_full_medium_loses_nothing_once_there_is_room, 6,
			    FW_COUNT(workloads));
}
