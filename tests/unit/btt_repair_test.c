/* Repairing a BTT and marking its sectors, under power cuts and faults. */
#include "scenarios.h"

#include "formats/btt/btt.h"
#include "formats/btt/flog.h"
#include "image/examine.h"

#define OPTIONS "force,allow_delete"
#define SECTOR 4096
#define WRITTEN 40
#define WATCHED 64
#define DISCARDED 7
#define UNREADABLE (-1)

static const struct mending {
	enum btt_dialect dialect;
	bool is_repair;
} mendings[] = {
	{ BTT_LINUX, true }, { BTT_PMDK, true }, { BTT_LINUX, false }, { BTT_PMDK, false }
};

/* Each written sector is filled with its number plus one. */
struct view {
	int bytes[WATCHED];
};

struct mend_trial {
	struct cutter cutter;
	const struct mending *mending;
	struct view old, new;
	const char *sample_path;
};

static const char *script_of(const struct mending *mending)
{
	return mending->is_repair ? "repair" : "btt/bad=5-7,30,50";
}

static void put_entry(struct btt *btt, uint32_t lba, uint32_t entry)
{
	uint8_t bytes[BTT_ENTRY_SIZE];

	fw_put_le(bytes, sizeof(bytes), entry);
	DO(fw_store_write(btt->medium, entry_offset(btt->arenas, lba), bytes, sizeof(bytes)));
}

static uint32_t get_entry(struct btt *btt, uint32_t lba)
{
	uint8_t bytes[BTT_ENTRY_SIZE];

	DO(fw_store_read(btt->medium, entry_offset(btt->arenas, lba), bytes, sizeof(bytes)));
	return map_entry_at(bytes, 0);
}

/* One of each kind, and a pending write. The sectors 10 to 13, 20 and 60 come into doubt. */
static void damage(struct btt *btt)
{
	struct arena *arena = btt->arenas;
	struct flog_entry last = flog_entry(arena, 33, flog_newer_half(arena, 33) == 1);

	put_entry(btt, last.lba, last.old_map | MAP_NORMAL);
	put_entry(btt, 10, get_entry(btt, 20));
	put_entry(btt, 11, UINT32_MAX);
	put_entry(btt, 12, flog_free_block(arena, 100) | MAP_NORMAL);
	put_entry(btt, 13, 60 | MAP_NORMAL);
	memset(arena->flog + (size_t)3 * BTT_LANE_SIZE, 0, BTT_LANE_SIZE);
	random_bytes(arena->flog + (size_t)4 * BTT_LANE_SIZE, BTT_LANE_SIZE);
	memcpy(arena->flog + (size_t)201 * BTT_LANE_SIZE, arena->flog + (size_t)200 * BTT_LANE_SIZE,
	       BTT_LANE_SIZE);
	DO(flog_write(btt, arena, arena->info.nfree));
}

static struct rig *prepare(const struct mending *mending)
{
	struct rig *rig = rig_new(1, 18 * FW_MIB);
	struct fw_store *store = rig_source(rig);
	struct btt_plan plan = { BTT_LINUX, BTT_INFO_SIZE, 1, 1, SECTOR };
	bool is_pool = mending->dialect == BTT_PMDK;
	uint8_t sector[SECTOR];
	struct btt *btt;

	DO(is_pool ? pmemblk_create(store, SECTOR) : btt_format(store, &plan));
	DO(btt_open(store, is_pool ? 2 * plan.offset : plan.offset, mending->dialect, NULL, &btt));
	for (int round = 0; round < 2; round++) {
		for (uint64_t lba = 0; lba < WRITTEN; lba++)
			DO(fw_store_write(&btt->disk, lba * SECTOR,
					  memset(sector, round ? (int)lba + 1 : 0xee, SECTOR),
					  SECTOR));
		DO(fw_store_flush(&btt->disk));
	}
	put_entry(btt, DISCARDED, get_entry(btt, DISCARDED) & ~MAP_ERROR);
	if (mending->is_repair)
		damage(btt);
	else
		put_entry(btt, 9, get_entry(btt, 9) & ~MAP_ZERO);
	btt_close(btt);
	fw_store_unref(store);
	return rig;
}

/* Returns how many errors `check` finds. */
static unsigned look_at(struct rig *rig, struct view *view)
{
	struct fw_check check = { .deep = true };
	struct fw_image *image;
	struct fw_node *disk;
	uint8_t sector[SECTOR];

	DO(rig_open(rig, "ro", &image));
	DO(fw_tree_resolve(&image->tree, "btt/disk", 0, &disk));
	for (uint64_t lba = 0; lba < WATCHED; lba++)
		view->bytes[lba] = fw_store_read(disk->store, lba * SECTOR, sector, SECTOR) < 0
					   ? UNREADABLE
					   : sector[0];
	DO(fw_image_check(image, &check));
	fw_buf_free(&check.lines);
	close_image(image);
	return check.errors;
}

/* Each sector is old or new, and doing it again gives the same as if nothing had been cut. */
static const char *judge(struct cutter *cutter, struct rig *cut, size_t events)
{
	struct mend_trial *trial = (struct mend_trial *)cutter;
	const char *verdict = NULL;
	struct view view;

	look_at(cut, &view);
	for (size_t lba = 0; lba < WATCHED; lba++)
		if (view.bytes[lba] != trial->old.bytes[lba] &&
		    view.bytes[lba] != trial->new.bytes[lba])
			return "a sector is neither old nor new";

	struct rig *again = rig_copy(cut);

	DO(run_script(again, OPTIONS, script_of(trial->mending)));
	if (look_at(again, &view) || memcmp(&view, &trial->new, sizeof(view)) != 0)
		verdict = "doing it again gives another result";
	if (trial->sample_path && cutter->images % 9 == 4)
		rig_save(again, 0, path_of("%s-%02zu", trial->sample_path, cutter->images));
	if (!verdict && !trial->mending->is_repair) {
		DO(run_script(again, OPTIONS, "btt/bad="));
		look_at(again, &view);
		verdict = view.bytes[DISCARDED] ? "a discarded sector shows its old data" : NULL;
	}
	rig_free(again);
	return verdict;
}

static void expect(struct mend_trial *trial)
{
	static const uint8_t doubts[] = { 10, 11, 12, 13, 20, 60 }, marks[] = { 5, 6, 7, 30, 50 };
	bool is_repair = trial->mending->is_repair;

	for (int lba = 0; lba < WATCHED; lba++)
		trial->new.bytes[lba] = lba < WRITTEN &&lba != DISCARDED ? lba + 1 : 0;
	for (size_t i = 0; i < (is_repair ? sizeof(doubts) : sizeof(marks)); i++)
		trial->new.bytes[is_repair ? doubts[i] : marks[i]] = UNREADABLE;
}

/* Returns whether there was an nth call to fail. With 0, none fails. */
static bool cut_mending(struct mend_trial *trial, struct rig *start, long nth)
{
	struct rig *done = rig_copy(start);

	expect(trial);
	look_at(start, &trial->old);
	if (nth)
		rig_arm(done, FAULT_ENOSPC, nth);

	int rc = run_script(done, OPTIONS, script_of(trial->mending));
	bool has_struck = nth && rig_disarm(done);
	const char *verdict = cut_everywhere(&trial->cutter, start, done);

	MUST(has_struck == (rc < 0), "a fault at call %ld gave %d", nth, rc);
	MUST(!verdict, "%s", verdict);
	rig_free(done);
	return has_struck;
}

START_TEST(mending_again_after_a_cut_or_a_fault_gives_the_same)
{
	struct mend_trial trial = { { judge, campaign() ? 250 : 30, NO_EVENT }, &mendings[_i] };
	long nth = 1;

	seed_random((uint64_t)_i);

	struct rig *start = prepare(trial.mending);

	cut_mending(&trial, start, 0);
	report_cuts(script_of(trial.mending), trial.cutter.images, 0);
	trial.cutter.tries = 1;
	while (cut_mending(&trial, start, nth))
		nth++;
	ck_assert_int_gt(nth, 1);
	rig_free(start);
}

void save_mended_samples(const char *directory)
{
	seed_random(37);
	for (const struct mending *it = mendings; it < mendings + FW_COUNT(mendings); it++) {
		FW_AUTO_BUF(path);
		struct rig *start = prepare(it);

		fw_buf_printf(&path, "%s/mended-%s-%s", directory,
			      it->dialect == BTT_PMDK ? "pool" : "btt",
			      it->is_repair ? "repair" : "marks");
		cut_mending(&(struct mend_trial){ { judge, 7, NO_EVENT },
						  it,
						  .sample_path = fw_buf_text(&path) },
			    start, 0);
		rig_free(start);
	}
}

void add_btt_repair_tests(TCase *tests)
{
	tcase_add_loop_test(tests, mending_again_after_a_cut_or_a_fault_gives_the_same, 0,
			    FW_COUNT(mendings));
}
