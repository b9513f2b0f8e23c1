/* The environment in raw flash, on a fake chip that has locks, bad blocks and faults. */
#include "rig.h"

#include "formats/ibft/make.h"
#include "util/checksum.h"

#include <limits.h>

#define BLOCK ((size_t)2048)
#define PAGE ((size_t)512)
#define BLOCKS 8
#define SMALL ((size_t)1024)
#define SINGLE (-1)
#define STEP "uboot_env/vars/step"

struct chip {
	struct fw_flash flash;
	struct rig *rig; /* for its journal */
	uint8_t bytes[BLOCKS * BLOCK];
	bool is_bad[BLOCKS], is_locked[BLOCKS];
	unsigned erases[BLOCKS];
	long steps_to_cut; /* the erase or program that this counts down to is half done */
	bool fails_to_erase, ignores_programs;
};

static struct chip *chip_of(struct fw_flash *flash)
{
	return (struct chip *)flash;
}

static int chip_read(struct fw_flash *flash, uint64_t offset, void *data, size_t len)
{
	MUST(!chip_of(flash)->is_bad[offset / BLOCK], "a bad block was read");
	memcpy(data, chip_of(flash)->bytes + offset, len);
	return 0;
}

/* How many of `len` bytes get done before the power fails. */
static size_t begin_step(struct chip *chip, uint64_t offset, size_t len)
{
	MUST(!chip->is_bad[offset / BLOCK], "a bad block was changed");
	MUST(!chip->is_locked[offset / BLOCK], "a locked block was changed");
	return --chip->steps_to_cut > 0 ? len : chip->steps_to_cut ? 0 : len / 2;
}

static int end_step(const struct chip *chip)
{
	return chip->steps_to_cut > 0 ? 0 : fw_fail(EIO, "the power is cut");
}

static int chip_program(struct fw_flash *flash, uint64_t offset, struct fw_span bytes)
{
	struct chip *chip = chip_of(flash);
	size_t done = begin_step(chip, offset, bytes.len);

	MUST(!(offset % flash->page_size) && !(bytes.len % flash->page_size), "not whole pages");
	for (size_t i = 0; i < done && !chip->ignores_programs; i++)
		chip->bytes[offset + i] &= bytes.data[i];
	return end_step(chip);
}

static int chip_erase(struct fw_flash *flash, uint64_t offset)
{
	struct chip *chip = chip_of(flash);

	if (chip->fails_to_erase)
		return fw_fail(EIO, "cannot erase");
	memset(chip->bytes + offset, 0xff, begin_step(chip, offset, BLOCK));
	chip->erases[offset / BLOCK]++;
	return end_step(chip);
}

static int chip_is_bad(struct fw_flash *flash, uint64_t offset)
{
	return chip_of(flash)->is_bad[offset / BLOCK];
}

static int chip_is_locked(struct fw_flash *flash, uint64_t offset)
{
	return chip_of(flash)->is_locked[offset / BLOCK];
}

static int chip_set_locked(struct fw_flash *flash, uint64_t offset, bool is_locked)
{
	chip_of(flash)->is_locked[offset / BLOCK] = is_locked;
	return 0;
}

static void chip_close(struct fw_flash *flash)
{
}

static void free_chip(struct chip *chip)
{
	rig_free(chip->rig);
}

#define AUTO_CHIP(name, is_nand)                                                                   \
	struct chip name __attribute__((cleanup(free_chip)));                                      \
	init_chip(&(name), is_nand)

static void init_chip(struct chip *chip, bool is_nand)
{
	static const struct fw_chip_ops ops = { chip_read,   chip_program,   chip_erase,
						chip_is_bad, chip_is_locked, chip_set_locked,
						chip_close };

	*chip = (struct chip){ { .ops = &ops, BLOCK, is_nand ? PAGE : 1, is_nand, !is_nand },
			       rig_new(1, 0),
			       .steps_to_cut = LONG_MAX };
	chip->rig->journal.erase_size = BLOCK;
	memset(chip->bytes, 0xff, sizeof(chip->bytes));
}

/* Puts an environment with step=DIGIT at `offset`, and goes on past each bad block. */
static void put_copy(struct chip *chip, size_t offset, size_t size, int flag, char digit)
{
	uint8_t bytes[2 * BLOCK] = { [4] = (uint8_t)flag };
	size_t start = flag == SINGLE ? 4 : 5;

	memcpy(bytes + start, "step=", sizeof("step="));
	bytes[start + strlen("step=")] = (uint8_t)digit;
	fw_put_le(bytes, 4, fw_crc32(fw_span(bytes + start, size - start)));
	for (size_t i = 0; i < size; offset++)
		if (!chip->is_bad[offset / BLOCK])
			chip->bytes[offset] = bytes[i++];
}

static int open_chip(struct chip *chip, struct fw_image **out)
{
	struct fw_store *store = &chip->flash.store;

	fw_flash_init(&chip->flash, sizeof(chip->bytes));
	return try_medium(&store, 1, &chip->rig->journal,
			  &(struct fw_medium){ .flash = &chip->flash }, "", out);
}

static int set(struct chip *chip, const char *path, const char *value)
{
	struct fw_image *image;
	int rc = open_chip(chip, &image);

	if (rc < 0)
		return rc;
	rc = write_at(image, path, fw_span_of(value));
	close_image(image);
	return rc;
}

static int step_of(struct chip *chip)
{
	FW_AUTO_BUF(text);
	struct fw_image *image;
	struct fw_node *node;

	DO(open_chip(chip, &image));
	DO(fw_tree_resolve(&image->tree, STEP, 0, &node));
	DO(fw_node_read(node, &text));
	close_image(image);
	return text.data[0] - '0';
}

START_TEST(nor_clears_the_old_flag_with_no_erase_and_locks_again)
{
	AUTO_CHIP(chip, false);

	put_copy(&chip, BLOCK, SMALL, 1, '1');
	put_copy(&chip, 2 * BLOCK, SMALL, 0, '0');
	chip.is_locked[1] = chip.is_locked[2] = true;
	OK(set(&chip, STEP, "2"));
	ck_assert(chip.bytes[BLOCK + 4] == 0 && chip.bytes[2 * BLOCK + 4] == 1);
	ck_assert(chip.erases[1] == 0 && chip.erases[2] == 1);
	ck_assert(chip.is_locked[1] && chip.is_locked[2]);
	ck_assert_int_eq(step_of(&chip), 2);
	ck_assert_int_eq(chip.rig->event_count, 0);
}

START_TEST(nand_counts_and_goes_on_past_bad_blocks)
{
	AUTO_CHIP(chip, true);

	chip.is_bad[1] = chip.is_bad[4] = true;
	put_copy(&chip, 0, 2 * BLOCK, 0, '0');
	put_copy(&chip, 3 * BLOCK, 2 * BLOCK, 1, '1');
	/* A value this long reaches the second block. */
	char value[BLOCK + 1] = { 0 };

	for (int step = 2; step < 4; step++) {
		OK(set(&chip, STEP, memset(value, '0' + step, BLOCK)));
		ck_assert_int_eq(step_of(&chip), step);
	}
	ck_assert(chip.bytes[4] == 2 && chip.bytes[3 * BLOCK + 4] == 3);
	ck_assert(chip.bytes[2 * BLOCK] == '2' && chip.bytes[5 * BLOCK] == '3');
}

/* The loop's bits choose NAND, a pair, and other data in the erase blocks. */
START_TEST(a_cut_at_any_step_leaves_old_or_new)
{
	static const char neighbour[] = "the end of a boot loader";
	bool is_pair = _i & 2, has_neighbours = _i & 4;

	for (long steps = 1, rc = -EIO; rc < 0; steps++) {
		AUTO_CHIP(chip, _i & 1);

		put_copy(&chip, BLOCK, SMALL, is_pair ? 0 : SINGLE, is_pair ? '0' : '1');
		if (is_pair)
			put_copy(&chip, 3 * BLOCK, SMALL, 1, '1');
		if (has_neighbours)
			memcpy(chip.bytes + BLOCK + SMALL, neighbour, sizeof(neighbour));
		chip.steps_to_cut = steps;
		rc = set(&chip, STEP, "2");
		ck_assert(rc < 0 ? steps < 10 : steps > 2);
		/* A pair that is alone in its blocks must not need the journal. */
		ck_assert_int_eq(!chip.rig->event_count, is_pair && !has_neighbours);
		chip.steps_to_cut = LONG_MAX;

		/* A torn copy is not found, so the other one is still there to be read. */
		int step = step_of(&chip);

		ck_assert(step == 2 || (step == 1 && rc < 0));
		ck_assert(!has_neighbours ||
			  !strcmp((char *)chip.bytes + BLOCK + SMALL, neighbour));
	}
}

START_TEST(a_journal_is_not_applied_over_a_later_save)
{
	AUTO_CHIP(chip, false);

	put_copy(&chip, BLOCK, SMALL, SINGLE, '1');
	chip.steps_to_cut = 2;
	REFUSED(set(&chip, STEP, "2"), EIO, "the power is cut");
	chip.steps_to_cut = LONG_MAX;
	put_copy(&chip, BLOCK, SMALL, SINGLE, '7');
	ck_assert_int_eq(step_of(&chip), 7);
}

START_TEST(a_failing_chip_is_reported_and_locked_again)
{
	AUTO_CHIP(chip, false);

	put_copy(&chip, BLOCK, SMALL, 1, '1');
	put_copy(&chip, 2 * BLOCK, SMALL, 0, '0');
	chip.is_locked[2] = true;
	chip.fails_to_erase = !_i;
	chip.ignores_programs = _i;
	REFUSED(set(&chip, STEP, "2"), EIO, _i ? "does not hold what was written" : "cannot erase");
	ck_assert(chip.is_locked[2]);
	ck_assert_int_eq(chip.bytes[BLOCK + 4], 1);
	ck_assert_int_eq(step_of(&chip), 1);
}

START_TEST(copies_in_one_erase_block_are_read_only)
{
	AUTO_CHIP(chip, false);

	put_copy(&chip, BLOCK, SMALL, 1, '1');
	put_copy(&chip, BLOCK + SMALL, SMALL, 0, '0');
	REFUSED(set(&chip, STEP, "2"), EROFS, "share an erase block");
}

START_TEST(all_else_is_read_only)
{
	AUTO_CHIP(chip, false);
	FW_AUTO_BUF(table);

	OK(ibft_new(true, 0, &table));
	memcpy(chip.bytes + BLOCK, table.data, table.len);
	REFUSED(set(&chip, "ibft/target0/port", "860"), EROFS, "flashcp or nandwrite");
}

void add_flash_tests(TCase *tests)
{
	tcase_add_test(tests, nor_clears_the_old_flag_with_no_erase_and_locks_again);
	tcase_add_test(tests, nand_counts_and_goes_on_past_bad_blocks);
	tcase_add_loop_test(tests, a_cut_at_any_step_leaves_old_or_new, 0, 8);
	tcase_add_test(tests, a_journal_is_not_applied_over_a_later_save);
	tcase_add_loop_test(tests, a_failing_chip_is_reported_and_locked_again, 0, 2);
	tcase_add_test(tests, copies_in_one_erase_block_are_read_only);
	tcase_add_test(tests, all_else_is_read_only);
}
