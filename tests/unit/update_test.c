/* Tables and labels under power cuts and faults. */
#include "scenarios.h"

#include "formats/nvdimm/labels/label.h"

#include <stdio.h>

START_TEST(a_cut_leaves_old_or_new)
{
	const struct scenario *scenario = &scenarios[_i];
	struct trial trial;
	unsigned flushes = 0;

	seed_random((uint64_t)_i);
	trial_begin(&trial, scenario, 0, 0);

	struct rig *done = rig_copy(trial.start);

	OK(run_script(done, trial.options, scenario->update));
	trial.finished = done->event_count;
	trial.cutter.tries = campaign() ? 250 : 42;
	trial.cuts_recovery = true;

	const char *verdict = cut_everywhere(&trial.cutter, trial.start, done);
	size_t images = trial.cutter.images;

	ck_assert_msg(!verdict, "%s: %s", scenario->name, verdict);
	trial.cuts_recovery = false;
	if (!campaign()) {
		unsigned spare = count_spare_flushes(&trial.cutter, trial.start, done, &flushes);

		ck_assert_msg(spare == scenario->spare_flushes, "%s: %u flushes are not needed",
			      scenario->name, spare);
	}
	report_cuts(scenario->name, images, flushes);
	report_cuts("recovery", trial.recovery_images, 0);
	rig_free(done);
	trial_end(&trial);
}

/* Returns whether there was an nth call to fail. */
static bool try_fault(struct trial *trial, enum fault fault, long nth)
{
	struct rig *done = rig_copy(trial->start);

	rig_arm(done, fault, nth);

	int rc = run_script(done, trial->options, trial->scenario->update);
	bool has_struck = rig_disarm(done);

	MUST(has_struck ? rc < 0 || fault == FAULT_NO_MEMORY : !rc,
	     "%s: fault %d at call %ld gave %d", trial->scenario->name, fault, nth, rc);
	trial->finished = rc < 0 ? NO_EVENT : done->event_count;

	const char *verdict = cut_everywhere(&trial->cutter, trial->start, done);

	MUST(!verdict, "%s: after fault %d at call %ld, %s", trial->scenario->name, fault, nth,
	     verdict);
	rig_free(done);
	return has_struck;
}

START_TEST(a_fault_is_an_error_and_leaves_old_or_new)
{
	struct trial trial;

	seed_random((uint64_t)_i);
	trial_begin(&trial, &scenarios[_i], 0, 0);
	trial.cutter.tries = 2;
	for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
		long nth = 1;

		while (try_fault(&trial, fault, nth))
			nth++;
		ck_assert_int_gt(nth, 1);
	}
	trial_end(&trial);
}

struct sampler {
	struct cutter cutter;
	char path[256];
	size_t wanted, step;
};

static const char *save_one(struct cutter *cutter, struct rig *cut, size_t events)
{
	struct sampler *sampler = (struct sampler *)cutter;

	if (cutter->images == sampler->wanted)
		rig_save(cut, 0, sampler->path);
	return NULL;
}

void save_label_samples(const char *directory)
{
	unsigned slot = 0;

	seed_random(7);
	for (const struct scenario *scenario = scenarios; scenario < scenarios + scenario_count;
	     scenario++) {
		if ((scenario->subject != DIMM_1_1 && scenario->subject != DIMM_1_2) ||
		    scenario->damage || strstr(scenario->name, "move") ||
		    strstr(scenario->name, "lost") || strstr(scenario->name, "grow:") ||
		    strstr(scenario->name, "extents"))
			continue;
		for (int round = 0; round < 2; round++, slot++) {
			struct sampler sampler = { { save_one, 9, NO_EVENT } };
			struct trial trial;

			trial_begin(&trial, scenario, QEMU_LABEL_AREA, slot);

			struct rig *done = rig_copy(trial.start);

			DO(run_script(done, trial.options, scenario->update));
			cut_everywhere(&sampler.cutter, trial.start, done);
			/* Among the cuts of the last two flushes, which are those of the index. */
			sampler.wanted =
				2 * sampler.cutter.images - 1 - 9 * (size_t)round - random_below(7);
			snprintf(sampler.path, sizeof(sampler.path), "%s/labels-%02u", directory,
				 slot);
			cut_everywhere(&sampler.cutter, trial.start, done);
			rig_free(done);
			trial_end(&trial);
		}
	}
}

/* Cuts from each quarter of an update. Outside the campaign, from two: the firmware is slow. */
void save_store_samples(const char *directory)
{
	const struct scenario *scenario = scenarios;
	struct sampler sampler = { { save_one, 9, NO_EVENT } };
	struct trial trial;

	while (scenario->subject != OVMF_STORE)
		scenario++;
	seed_random(17);
	trial_begin(&trial, scenario, 0, 0);

	struct rig *done = rig_copy(trial.start);

	DO(run_script(done, trial.options, scenario->update));
	cut_everywhere(&sampler.cutter, trial.start, done);
	for (size_t total = sampler.cutter.images, i = 0; i < 4; i += campaign() ? 1 : 2) {
		sampler.wanted = sampler.cutter.images + total * i / 4 + 4;
		snprintf(sampler.path, sizeof(sampler.path), "%s/store-%zu", directory, i);
		cut_everywhere(&sampler.cutter, trial.start, done);
	}
	rig_free(done);
	trial_end(&trial);
}

static const char *save_each(struct cutter *cutter, struct rig *cut, size_t events)
{
	rig_save(cut, 0, path_of("%s-%02zu", ((struct sampler *)cutter)->path, cutter->images));
	return NULL;
}

/* Keeps one image of each step, which has half of that step's words. */
static const char *save_step(struct cutter *cutter, struct rig *cut, size_t events)
{
	struct sampler *sampler = (struct sampler *)cutter;

	if (events != sampler->step)
		sampler->wanted = cutter->images + cutter->tries - 1;
	sampler->step = events;
	if (cutter->images == sampler->wanted)
		save_each(cutter, cut, events);
	return NULL;
}

void save_growth_samples(const char *directory)
{
	static const char *const names[][2] = {
		{ "grow: BTT 2.0", "sector" },
		{ "grow: pool", "pool" },
	};

	seed_random(37);
	for (size_t i = 0; i < FW_COUNT(names); i++) {
		struct sampler sampler = { { save_step, 9, NO_EVENT } };
		const struct scenario *scenario = scenarios;
		struct trial trial;

		while (strcmp(scenario->name, names[i][0]) != 0)
			scenario++;
		trial_begin(&trial, scenario, QEMU_LABEL_AREA, 0);

		struct rig *done = rig_copy(trial.start);

		DO(run_script(done, trial.options, scenario->update));
		snprintf(sampler.path, sizeof(sampler.path), "%s/grow-%s", directory, names[i][1]);
		cut_everywhere(&sampler.cutter, trial.start, done);
		rig_free(done);
		trial_end(&trial);
	}
}

/* Each update of a pair: before it, after it, and every cut. The journal is left behind. */
void save_environment_samples(const char *directory)
{
	seed_random(27);
	for (size_t i = 0; i < scenario_count; i++) {
		struct sampler sampler = { { save_each, campaign() ? 100 : 12, NO_EVENT } };
		struct trial trial;

		if (scenarios[i].subject != ENVIRONMENT_PAIR &&
		    scenarios[i].subject != COUNTING_PAIR)
			continue;
		trial_begin(&trial, &scenarios[i], 0, 0);

		struct rig *done = rig_copy(trial.start);

		DO(run_script(done, trial.options, scenarios[i].update));
		rig_save(trial.start, 0, path_of("%s/env-%zu.old", directory, i));
		rig_save(done, 0, path_of("%s/env-%zu.new", directory, i));
		snprintf(sampler.path, sizeof(sampler.path), "%s/env-%zu", directory, i);
		cut_everywhere(&sampler.cutter, trial.start, done);
		rig_free(done);
		trial_end(&trial);
	}
}

void add_update_cut_tests(TCase *tests)
{
	tcase_add_loop_test(tests, a_cut_leaves_old_or_new, 0, (int)scenario_count);
}

void add_update_fault_tests(TCase *tests)
{
	tcase_add_loop_test(tests, a_fault_is_an_error_and_leaves_old_or_new, 0,
			    (int)scenario_count);
}
