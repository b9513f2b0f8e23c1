#include "unit.h"

#include "store/view.h"

START_TEST(ranges_are_checked_without_wrapping)
{
	struct fw_store *store = blank_store(100), *view;
	uint8_t bytes[8] = { 0 };

	OK(fw_store_read(store, 92, bytes, 8));
	REFUSED(fw_store_read(store, 93, bytes, 8), EIO, "pass the end");
	REFUSED(fw_store_write(store, UINT64_MAX - 3, bytes, 8), EIO, "pass the end");
	REFUSED(fw_range_new(store, 50, UINT64_MAX - 10, &view), EIO, "passes the end");
	fw_store_unref(store);
}

START_TEST(extents_join_in_the_order_given)
{
	struct fw_store *store = blank_store(10), *view;
	const struct fw_extent extents[] = { { store, 7, 3 }, { store, 1, 2 } };
	char bytes[10];

	OK(fw_concat_new(extents, FW_COUNT(extents), &view));
	OK(fw_store_write(view, 0, "abcde", 5));
	OK(fw_store_zero(view, 2, 2));
	OK(fw_store_read(store, 0, bytes, sizeof(bytes)));
	ck_assert_mem_eq(bytes, "\0\0e\0\0\0\0ab\0", sizeof(bytes));
	store->frozen = "a test says so";
	REFUSED(fw_store_write(view, 0, "x", 1), EROFS, "a test says so");
	fw_store_unref(view);
	fw_store_unref(store);
}

void add_store_tests(TCase *tests)
{
	tcase_add_test(tests, ranges_are_checked_without_wrapping);
	tcase_add_test(tests, extents_join_in_the_order_given);
}
