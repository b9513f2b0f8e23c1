/* CK_RUN_CASE=btt picks one group. */
#include "unit.h"

#include <stdlib.h>

int main(void)
{
	static const struct {
		const char *name;
		void (*add)(TCase *tests);
	} groups[] = {
		{ "text", add_text_tests }, { "store", add_store_tests }, { "btt", add_btt_tests },
		{ "ibft", add_ibft_tests }, { "tl", add_tl_tests },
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
