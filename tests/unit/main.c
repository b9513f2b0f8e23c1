/* CK_RUN_CASE=btt picks one group. */
#include "rig.h"

#include <stdlib.h>

START_TEST(save_samples)
{
	save_btt_samples(getenv("FWFS_SAMPLES"));
	save_mended_samples(getenv("FWFS_SAMPLES"));
	save_label_samples(getenv("FWFS_SAMPLES"));
	save_growth_samples(getenv("FWFS_SAMPLES"));
	save_store_samples(getenv("FWFS_SAMPLES"));
	save_environment_samples(getenv("FWFS_SAMPLES"));
}

static void add_sample_tests(TCase *tests)
{
	if (getenv("FWFS_SAMPLES"))
		tcase_add_test(tests, save_samples);
}

int main(void)
{
	static const struct {
		const char *name;
		void (*add)(TCase *tests);
	} groups[] = {
		{ "text", add_text_tests },
		{ "store", add_store_tests },
		{ "flash", add_flash_tests },
		{ "btt", add_btt_tests },
		{ "ibft", add_ibft_tests },
		{ "tl", add_tl_tests },
		{ "layout", add_layout_tests },
		{ "bytes", add_bytes_tests },
		{ "update-cuts", add_update_cut_tests },
		{ "update-faults", add_update_fault_tests },
		{ "btt-cuts", add_btt_cut_tests },
		{ "btt-repair", add_btt_repair_tests },
		{ "btt-faults", add_btt_fault_tests },
		{ "samples", add_sample_tests },
	};
	Suite *suite = suite_create("fwfs");

	for (size_t i = 0; i < FW_COUNT(groups); i++) {
		TCase *tests = tcase_create(groups[i].name);

		tcase_set_timeout(tests, 300);
		groups[i].add(tests);
		suite_add_tcase(suite, tests);
	}

	SRunner *runner = srunner_create(suite);

	srunner_run_all(runner, CK_ENV);

	int failed = srunner_ntests_failed(runner);

	srunner_free(runner);
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
