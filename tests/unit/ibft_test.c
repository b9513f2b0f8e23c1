/* Random edits against a model, read back by a reader that shares no code with the format. */
#include "unit.h"

#include "formats/ibft/ibft.h"
#include "formats/ibft/make.h"
#include "store/memory.h"
#include "util/checksum.h"

#include <stdio.h>

#define TARGETS 6
#define STRINGS 5

static const char *const string_names[STRINGS] = { "target-name", "chap-name", "chap-secret",
						   "rev-chap-name", "rev-chap-name-secret" };

struct model {
	struct {
		bool exists, has[STRINGS];
		unsigned port;
		char strings[STRINGS][224];
	} targets[TARGETS];
};

static void cover(uint8_t *rest, struct fw_span table, size_t offset, size_t len)
{
	MUST(fw_fits(offset, len, table.len), "a part passes the end");
	memset(rest + offset, 0, len);
}

static void expect_target(struct fw_span table, size_t at, const struct model *model, uint8_t *rest)
{
	unsigned index = table.data[at + 4];

	MUST(index < TARGETS && model->targets[index].exists, "target%u should not exist", index);
	MUST(fw_le(table, at + 22, 2) == model->targets[index].port, "wrong port");
	for (size_t i = 0; i < STRINGS; i++) {
		size_t len = fw_le(table, at + 34 + 4 * i, 2),
		       offset = fw_le(table, at + 36 + 4 * i, 2);

		MUST((offset != 0) == model->targets[index].has[i], "wrong presence of %s",
		     string_names[i]);
		if (offset) {
			const char *text = model->targets[index].strings[i];

			MUST(fw_equal(fw_slice(table, offset, len + 1),
				      fw_span(text, strlen(text) + 1)),
			     "wrong %s", string_names[i]);
			cover(rest, table, offset, len);
		}
	}
}

static void expect_table(struct fw_span table, const struct model *model)
{
	static uint8_t rest[65536];
	size_t control = fw_le(table, 50, 2);
	int missing = 0;

	MUST(!fw_sum8(table), "wrong checksum");
	memcpy(rest, table.data, table.len);
	cover(rest, table, 0, 48 + control);
	for (size_t i = 0; i < TARGETS; i++)
		missing += model->targets[i].exists;
	for (size_t slot = 54; slot < 48 + control; slot += 2) {
		size_t at = fw_le(table, slot, 2);

		if (!at)
			continue;
		MUST(at % 8 == 0 && table.data[at] == 4 && fw_le(table, at + 2, 2) == 54,
		     "bad structure");
		cover(rest, table, at, 54);
		expect_target(table, at, model, rest);
		missing--;
	}
	MUST(!missing, "a target is missing");
	MUST(fw_is_zero(rest, table.len), "old bytes were left behind");
}

/* The most that the model can need, however it is laid out. */
static size_t room_for(const struct model *model)
{
	size_t size = 80;

	for (size_t i = 0; i < TARGETS; i++)
		for (size_t j = 0; model->targets[i].exists && j < STRINGS; j++)
			size += (j ? 0 : 56) + (model->targets[i].has[j]
							? strlen(model->targets[i].strings[j]) + 1
							: 0);
	return size;
}

static int random_edit(struct fw_image *image, struct model *model)
{
	unsigned index = random_below(TARGETS), string = random_below(STRINGS),
		 action = random_below(20);
	__typeof__(model->targets[0]) *target = &model->targets[index];
	char *text = target->strings[string];

	if (!target->exists) {
		memset(target, 0, sizeof(*target));
		target->exists = true;
		target->port = 3260;
		return make_at(image, "ibft", path_of("target%u", index));
	}
	if (!action) {
		target->exists = false;
		return remove_at(image, path_of("ibft/target%u", index));
	}
	if (action < 3) {
		target->port = random_below(65536);
		return write_at(image, path_of("ibft/target%u/port", index),
				fw_span_of(path_of("%u", target->port)));
	}

	const char *path = path_of("ibft/target%u/%s", index, string_names[string]);
	struct fw_node *node;

	if (action < 6 && !fw_tree_resolve(&image->tree, path, 0, &node)) {
		target->has[string] = false;
		return remove_at(image, path);
	}

	size_t len = 1 + random_below(random_below(4) ? 30 : 223);

	memset(text, 'a' + (int)random_below(26), len);
	text[len] = '\0';
	target->has[string] = true;
	return write_at(image, path, fw_span_of(text));
}

START_TEST(random_edits_match_a_model)
{
	bool embedded = _i;
	size_t offset = embedded ? 32 : 0, size = 900, refusals = 0;
	FW_AUTO_BUF(table);
	FW_AUTO_BUF(bytes);
	struct model model = { 0 };
	struct fw_store *store;

	OK(ibft_new(false, embedded ? size : 0, &table));
	memset(fw_buf_grow(&bytes, offset), 0xee, offset);
	fw_buf_add(&bytes, fw_buf_span(&table));
	memset(fw_buf_grow(&bytes, offset), 0xee, offset);
	OK(fw_memory_new(fw_buf_span(&bytes), &store));

	struct fw_image *image = open_stores(&store, 1, "allow_delete");

	seed_random(3 + (uint64_t)_i);
	for (int step = 0; step < 4000; step++) {
		FW_AUTO_BUF(now);
		struct model wanted = model;
		int rc = random_edit(image, &wanted);

		MUST(!rc || (rc == -ENOSPC && embedded && room_for(&wanted) > size), "step %d: %s",
		     step, fw_error());
		refusals += rc < 0;
		model = rc ? model : wanted;
		DO(fw_store_append_to(store, 0, store->size, &now));
		MUST(fw_le(fw_buf_span(&now), offset + 4, 4) == now.len - 2 * offset,
		     "wrong length");
		MUST(!memcmp(now.data, bytes.data, offset) &&
			     !memcmp(now.data + now.len - offset, bytes.data, offset),
		     "it wrote outside");
		expect_table(fw_slice(fw_buf_span(&now), offset, now.len - 2 * offset), &model);
	}
	ck_assert(embedded ? refusals > 20 && store->size == bytes.len : store->size < 4096);
	close_image(image);
	fw_store_unref(store);
}

void add_ibft_tests(TCase *tests)
{
	tcase_add_loop_test(tests, random_edits_match_a_model, 0, 2);
}
