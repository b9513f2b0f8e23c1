#include "unit.h"

#include "formats/btt/btt.h"
#include "formats/btt/flog.h"
#include "formats/btt/map.h"

#include <stdlib.h>

static const struct shape {
	enum btt_dialect dialect;
	uint32_t stored, shown;
	bool old_padding;
} shapes[] = {
	{ BTT_LINUX, 512, 512 },	 { BTT_LINUX, 520, 512 },   { BTT_LINUX, 528, 512, true },
	{ BTT_LINUX, 4096, 4096, true }, { BTT_LINUX, 4104, 4096 }, { BTT_LINUX, 4160, 4096 },
	{ BTT_LINUX, 4224, 4096 },	 { BTT_PMDK, 1, 1 },	    { BTT_PMDK, 520, 520 },
	{ BTT_PMDK, 4096, 4096 },
};

#define ARENAS 3

static struct fw_store *formatted(const struct shape *shape)
{
	uint64_t arena_size = fw_round_up(UINT64_C(800) * FW_MAX(shape->stored, 768), 4096);
	struct fw_store *medium = blank_store(ARENAS * arena_size);

	OK(btt_format(medium, &(struct btt_plan){ shape->dialect, 0, 2, 0, shape->stored,
						  .arena_size = arena_size }));
	return medium;
}

static struct btt *opened(struct fw_store *medium, const struct shape *shape)
{
	struct btt *btt = NULL;

	DO(btt_open(medium, 0, shape->dialect, NULL, &btt));
	return btt;
}

static uint64_t flog_offset(const struct btt *btt, size_t arena)
{
	return btt->arenas[arena].offset + btt->arenas[arena].info.flogoff;
}

/* Gives lane 0 a second entry, where a kernel before 4.15 would put it. */
static void use_old_padding(struct fw_store *medium, const struct shape *shape)
{
	struct btt *btt = opened(medium, shape);

	for (size_t i = 0; i < ARENAS; i++) {
		uint8_t entry[16];

		OK(fw_store_read(medium, flog_offset(btt, i), entry, sizeof(entry)));
		entry[12] = 2;
		OK(fw_store_write(medium, flog_offset(btt, i) + 32, entry, sizeof(entry)));
	}
	btt_close(btt);
}

static void expect_range(struct fw_store *disk, const uint8_t *model, uint64_t offset, size_t len)
{
	FW_AUTO_BUF(bytes);
	uint64_t run = len;
	int hole = fw_store_is_hole(disk, offset, &run);

	DO(fw_store_append_to(disk, offset, len, &bytes));
	MUST(!memcmp(bytes.data, model + offset, len), "%zu bytes at %zu differ", len,
	     (size_t)offset);
	MUST(!hole || (hole > 0 && fw_is_zero(model + offset, run)), "data at %zu is called a hole",
	     (size_t)offset);
}

START_TEST(random_io_matches_a_plain_array)
{
	const struct shape *shape = &shapes[_i];
	struct fw_store *medium = formatted(shape);

	if (shape->old_padding)
		use_old_padding(medium, shape);

	struct btt *btt = opened(medium, shape);
	size_t size = btt->disk.size;
	FW_AUTO_FREE uint8_t *model = calloc(1, size);

	ck_assert_uint_eq(btt->arena_count, ARENAS);
	ck_assert_uint_eq(btt_sector_size(btt), shape->shown);
	seed_random((uint64_t)_i);
	for (int step = 0; step < 1500; step++) {
		uint64_t offset = random_below(size),
			 most = (random_below(20) ? 4 : 400) * shape->shown;
		size_t len = 1 + random_below(FW_MIN(most, size - offset));
		uint64_t action = random_below(100);

		if (action < 50) {
			random_bytes(model + offset, len);
			DO(fw_store_write(&btt->disk, offset, model + offset, len));
		} else if (action < 65) {
			memset(model + offset, 0, len);
			DO(fw_store_zero(&btt->disk, offset, len));
		} else if (action < 68) {
			DO(fw_store_flush(&btt->disk));
			btt_close(btt);
			btt = opened(medium, shape);
		} else {
			expect_range(&btt->disk, model, offset, len);
		}
	}
	expect_range(&btt->disk, model, 0, size);
	ck_assert_uint_eq(btt->arenas[1].second_entry, shape->old_padding ? 32 : 16);
	btt_close(btt);
	fw_store_unref(medium);
}

static uint8_t first_byte(struct fw_store *medium, const struct shape *shape, uint64_t offset)
{
	struct btt *btt = opened(medium, shape);
	uint8_t byte = 0;

	OK(fw_store_read(&btt->disk, offset, &byte, 1));
	btt_close(btt);
	return byte;
}

START_TEST(a_split_write_tears_no_sector)
{
	const struct shape *shape = &shapes[8];
	struct fw_store *medium = formatted(shape);
	struct btt *btt = opened(medium, shape);
	uint8_t ones[1040];

	memset(ones, 1, sizeof(ones));
	OK(fw_store_write(&btt->disk, 0, ones, 700));
	OK(fw_store_flush_whole_sectors(&btt->disk));
	ck_assert_uint_eq(first_byte(medium, shape, 0), 1);
	ck_assert_uint_eq(first_byte(medium, shape, 520), 0);
	expect_range(&btt->disk, ones, 0, 700);
	OK(fw_store_write(&btt->disk, 700, ones, 340));
	OK(fw_store_flush_whole_sectors(&btt->disk));
	ck_assert_uint_eq(first_byte(medium, shape, 520), 1);
	btt_close(btt);
	fw_store_unref(medium);
}

START_TEST(recovery_is_in_memory_when_read_only)
{
	const struct shape *shape = &shapes[0];
	struct fw_store *medium = formatted(shape);
	struct btt *btt = opened(medium, shape);
	uint64_t entry = entry_offset(btt->arenas, 5);

	OK(fw_store_write(&btt->disk, 5 * 512, "x", 1));
	OK(btt_sync(btt));
	btt_close(btt);
	OK(fw_store_zero(medium, entry, BTT_ENTRY_SIZE));

	medium->frozen = "read-only";
	ck_assert_uint_eq(first_byte(medium, shape, 5 * 512), 'x');
	ck_assert_int_eq(fw_store_is_blank(medium, entry, BTT_ENTRY_SIZE), 1);
	medium->frozen = NULL;
	ck_assert_uint_eq(first_byte(medium, shape, 5 * 512), 'x');
	ck_assert_int_eq(fw_store_is_blank(medium, entry, BTT_ENTRY_SIZE), 0);
	fw_store_unref(medium);
}

START_TEST(a_sector_rewritten_in_another_lane_stays_new)
{
	const struct shape *shape = &shapes[0];
	struct fw_store *medium = formatted(shape);
	struct btt *btt = opened(medium, shape);

	OK(fw_store_write(&btt->disk, 0, "a", 1));
	OK(fw_store_write(&btt->disk, 512, "b", 1));
	OK(fw_store_flush(&btt->disk));
	OK(fw_store_write(&btt->disk, 512, "c", 1));
	OK(btt_sync(btt));
	btt_close(btt);
	ck_assert_uint_eq(first_byte(medium, shape, 512), 'c');
	fw_store_unref(medium);
}

START_TEST(a_damaged_flog_makes_the_disk_read_only)
{
	static const struct {
		unsigned offset;
		uint8_t byte;
		const char *words;
	} damage[] = { { 28, 1, "sequence numbers" },
		       { 6, 0x7f, "beyond the data area" },
		       { 48, 1, "padding schemes" } };
	struct fw_store *medium = formatted(shapes);
	struct btt *btt = opened(medium, shapes);
	struct fw_check check = { 0 };

	OK(fw_store_write(medium, flog_offset(btt, 1) + damage[_i].offset, &damage[_i].byte, 1));
	btt_close(btt);
	btt = opened(medium, shapes);
	REFUSED(fw_store_write(&btt->disk, 0, "x", 1), EROFS, "damaged");
	OK(btt_check(btt, "btt", &check));
	ck_assert_ptr_nonnull(strstr(fw_buf_text(&check.lines), damage[_i].words));
	fw_buf_free(&check.lines);
	btt_close(btt);
	fw_store_unref(medium);
}

void add_btt_tests(TCase *tests)
{
	tcase_add_loop_test(tests, random_io_matches_a_plain_array, 0, FW_COUNT(shapes));
	tcase_add_test(tests, a_split_write_tears_no_sector);
	tcase_add_test(tests, recovery_is_in_memory_when_read_only);
	tcase_add_test(tests, a_sector_rewritten_in_another_lane_stays_new);
	tcase_add_loop_test(tests, a_damaged_flog_makes_the_disk_read_only, 0, 3);
}
