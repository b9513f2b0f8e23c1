/* Layouts nest. No format does that yet, so one here cuts each large source in two. */
#include "unit.h"

#include "formats/fdt/fdt.h"
#include "image/layout.h"
#include "image/probe.h"

#include <libfdt.h>

#define QUARTER 4096

static int halve(struct fw_source *source)
{
	static const struct fw_row row = { "NAME", "A half", FW_PART };
	static const struct fw_part_kind kind = { &row, "half", "" };
	uint64_t half = source->store->size / 2;
	struct fw_source *part;
	int rc = half < QUARTER ? 0 : fw_add_part(source, &kind, "low", 0, half, &part);

	return rc < 0 || half < QUARTER ? rc
					: fw_add_part(source, &kind, "high", half, half, &part);
}

START_TEST(an_edit_in_a_part_of_a_part_lands_in_its_place)
{
	static const struct fw_format halves = { "halves", .divide = halve };
	static const struct fw_format *const formats[] = { &halves, &fdt_format, NULL };
	struct fw_store *store = blank_store((size_t)4 * QUARTER);
	uint64_t tree[64], offset = 3 * QUARTER + 64;
	struct fw_options options;
	struct fw_source *source;
	struct fw_image *image;

	ck_assert_int_eq(fdt_create_empty_tree(tree, sizeof(tree)), 0);
	OK(fw_store_write(store, offset, tree, sizeof(tree)));
	fw_options_init(&options, formats);
	OK(fw_image_new(&options, &image));
	OK(fw_image_add(image, "disk", store, &source));
	OK(fw_image_probe(image));
	ck_assert_uint_eq(image->structure_count, 1);
	OK(write_at(image, "high/high/fdt/tree/model", fw_span_of("board")));
	OK(fw_store_read(store, offset, tree, sizeof(tree)));
	ck_assert_str_eq(fdt_getprop(tree, 0, "model", NULL), "board");
	fw_image_close(image);
	fw_store_unref(store);
}

void add_layout_tests(TCase *tests)
{
	tcase_add_test(tests, an_edit_in_a_part_of_a_part_lands_in_its_place);
}
