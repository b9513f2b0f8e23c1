/* Random edits against a model, read back by a strict reader that shares no code with the format.
 */
#include "unit.h"

#include "formats/tl/tl.h"
#include "store/memory.h"

#define MAX_ENTRIES 24
#define MAX_DATA 300

static const uint32_t tags[] = { 0x2, 0x103, 0x777, 0xfff000, 0xfff002, 0xffffff };

struct model {
	size_t count;
	struct model_entry {
		uint32_t tag;
		size_t len, data_offset;
		unsigned alignment;
		uint8_t data[MAX_DATA];
		size_t suffix;
	} entries[MAX_ENTRIES + 1];
};

struct trial {
	struct fw_store *store;
	struct fw_image *image;
	size_t start, total;
	enum checksum_kind checksum;
	bool is_unflagged;
	struct model model;
	unsigned refusals, exact_fits, odd_ends;
};

/* Returns used_size. */
static size_t read_strictly(struct trial *trial, struct fw_span list, struct model *out)
{
	size_t used = fw_le(list, 8, 4), spare = 0;
	uint8_t sum = 0, xor = 0;
	bool follows_void = false;

	MUST(fw_le(list, 0, 4) == 0x4a0fb10b && list.data[5] == 1 && list.data[6] == 24,
	     "bad header");
	MUST(fw_le(list, 12, 4) == trial->total && used <= trial->total && used <= list.len,
	     "bad sizes");
	MUST(fw_le(list, 16, 8) == (trial->checksum != CHECKSUM_NONE && !trial->is_unflagged),
	     "bad flags");
	out->count = 0;
	for (size_t at = 24, len; at < used; at = (at + 8 + len + 7) & ~(size_t)7) {
		uint32_t tag = (uint32_t)fw_le(list, at, 3);

		len = fw_le(list, at + 4, 4);
		MUST(list.data[at + 3] == 8 && at + 8 + len <= used, "bad entry at %zu", at);
		MUST(tag || (!follows_void && len % 8 == 0), "a void was not merged, or is odd");
		follows_void = !tag;
		spare += tag ? FW_MIN(-len % 8, used - (at + 8 + len)) : len;
		/* One low bit here and there may break a tie. */
		for (size_t i = 0; !tag && i < len; i++)
			MUST(!list.data[at + 8 + i] || (i < 2 && trial->checksum != CHECKSUM_SUM),
			     "a void holds old bytes");
		if (tag) {
			MUST(out->count <= MAX_ENTRIES && len <= MAX_DATA, "too much");
			out->entries[out->count] = (struct model_entry){ tag, len, at + 8 };
			memcpy(out->entries[out->count++].data, list.data + at + 8, len);
		}
	}
	for (size_t i = 0; i < used; i++) {
		sum += list.data[i];
		xor ^= list.data[i];
	}
	MUST(trial->checksum != CHECKSUM_SUM || !sum, "wrong sum");
	MUST(trial->checksum != CHECKSUM_XOR || !xor, "wrong XOR");
	MUST(trial->checksum == CHECKSUM_SUM || sum || spare < 2, "it would reopen as a sum");
	MUST(fw_is_zero(list.data + used, FW_MIN(list.len, trial->total) - used),
	     "old bytes were left behind");
	return used;
}

static const char *name_of(const struct model_entry *entry)
{
	return path_of("0x%06x.%zu", entry->tag, entry->suffix);
}

/* The others keep their names when one goes, so the next number follows the last one's. */
static size_t next_suffix(const struct model *model, uint32_t tag)
{
	size_t suffix = 0;

	for (size_t i = 0; i < model->count; i++)
		if (model->entries[i].tag == tag)
			suffix = model->entries[i].suffix + 1;
	return suffix;
}

static void fill(struct model_entry *entry, size_t len)
{
	entry->len = len;
	random_bytes(entry->data, len);
}

/* Sets *added if the model's last entry is new, and may lie anywhere after its namesakes. */
static int random_edit(struct trial *trial, struct model *model, bool *added)
{
	size_t index =
		random_below(3) && model->count ? random_below(model->count) : model->count - 1;
	unsigned action = model->count ? random_below(10) : 0;

	if (action < 3 && model->count < MAX_ENTRIES) {
		struct model_entry *entry = &model->entries[model->count];

		*entry = (struct model_entry){ tags[random_below(FW_COUNT(tags))], .alignment = 3 };
		fill(entry, 1 + random_below(random_below(2) ? 24 : MAX_DATA));
		entry->suffix = next_suffix(model, entry->tag);
		model->count++;
		*added = true;
		return write_at(trial->image, path_of("tl/by-tag/%s", name_of(entry)),
				fw_span(entry->data, entry->len));
	}

	struct model_entry *entry = &model->entries[index];
	const char *name = name_of(entry);

	if (action < 5) {
		memmove(entry, entry + 1, (--model->count - index) * sizeof(*entry));
		return remove_at(trial->image, path_of("tl/by-tag/%s", name));
	}
	if (action == 5) {
		entry->alignment = 3 + random_below(4);
		entry->data_offset = 0;
		return write_at(trial->image, path_of("tl/entries/%s/align", name),
				fw_span_of(path_of("%u", entry->alignment)));
	}
	if (action == 6) {
		size_t len = random_below(MAX_DATA);

		memset(entry->data + entry->len, 0, MAX_DATA - entry->len);
		entry->len = len;
		return write_at(trial->image, path_of("tl/entries/%s/size", name),
				fw_span_of(path_of("%zu", len)));
	}

	size_t to_the_end = trial->total - entry->data_offset;

	fill(entry, action == 7 && to_the_end <= MAX_DATA ? to_the_end : random_below(MAX_DATA));
	return write_at(trial->image, path_of("tl/by-tag/%s", name),
			fw_span(entry->data, entry->len));
}

static bool is_same(const struct model_entry *a, const struct model_entry *b)
{
	return a->tag == b->tag && fw_equal(fw_span(a->data, a->len), fw_span(b->data, b->len));
}

static void move_new_entry(struct model *wanted, const struct model *found)
{
	struct model_entry fresh = wanted->entries[wanted->count - 1];
	size_t index = wanted->count - 1;

	while (found->entries[index].tag != fresh.tag)
		MUST(index--, "the new entry is missing");
	memmove(&wanted->entries[index + 1], &wanted->entries[index],
		(wanted->count - 1 - index) * sizeof(fresh));
	wanted->entries[index] = fresh;
}

static size_t room_for(const struct model *model, unsigned alignment)
{
	size_t size = 24;

	for (size_t i = 0; i < model->count; i++)
		size += fw_round_up(8 + model->entries[i].len, 8) + (1u << alignment) - 8;
	return size;
}

static void step(struct trial *trial)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(after);
	static struct model wanted, found;
	bool added = false;

	wanted = trial->model;
	DO(fw_store_append_to(trial->store, 0, trial->store->size, &before));

	unsigned alignment = before.data[trial->start + 7];
	int rc = random_edit(trial, &wanted, &added);

	DO(fw_store_append_to(trial->store, 0, trial->store->size, &after));
	if (rc) {
		MUST(rc == -ENOSPC && room_for(&wanted, 6) > trial->total &&
			     strstr(fw_error(), "bytes are missing"),
		     "%s", fw_error());
		MUST(fw_equal(fw_buf_span(&before), fw_buf_span(&after)),
		     "a refusal changed bytes");
		trial->refusals++;
		return;
	}
	MUST(!trial->start ||
		     (after.len == before.len && !memcmp(after.data, before.data, trial->start) &&
		      fw_equal(fw_tail(fw_buf_span(&after), trial->start + trial->total),
			       fw_tail(fw_buf_span(&before), trial->start + trial->total))),
	     "it wrote outside");

	size_t used = read_strictly(trial, fw_tail(fw_buf_span(&after), trial->start), &found);

	trial->exact_fits += used == trial->total;
	trial->odd_ends += used % 8 != 0;
	MUST(found.count == wanted.count, "wrong count");
	if (added)
		move_new_entry(&wanted, &found);
	for (size_t i = 0; i < found.count; i++) {
		struct model_entry *entry = &wanted.entries[i];
		size_t offset = found.entries[i].data_offset;

		MUST(is_same(entry, &found.entries[i]), "entry %zu differs", i);
		MUST((trial->start + offset) % (1u << entry->alignment) == 0,
		     "entry %zu lost its alignment", i);
		MUST(!entry->data_offset || (offset - entry->data_offset) % (1u << alignment) == 0,
		     "entry %zu moved by an odd step", i);
		entry->data_offset = offset;
	}
	trial->model = wanted;
}

START_TEST(random_edits_match_a_model)
{
	static struct trial trial;
	FW_AUTO_BUF(list);
	FW_AUTO_BUF(bytes);

	trial = (struct trial){
		.start = _i % 2 ? 40 : 0, .total = 1501, .checksum = _i % 3, .is_unflagged = _i == 3
	};
	OK(tl_new(4096, 1, trial.checksum, 3, &list));
	fw_put(list.data, LIST_TOTAL, trial.total);
	list.data[FW_OFFSET(LIST_FLAGS)] &= !trial.is_unflagged;
	tl_seal(&list, trial.checksum);
	memset(fw_buf_grow(&bytes, trial.start), 0xee, trial.start);
	fw_buf_add(&bytes, fw_buf_span(&list));
	if (trial.start) {
		fw_buf_grow(&bytes, trial.total - list.len);
		memset(fw_buf_grow(&bytes, 50), 0xee, 50);
	}
	OK(fw_memory_new(fw_buf_span(&bytes), &trial.store));
	trial.image = open_stores(&trial.store, 1, "allow_delete");
	seed_random(4 + (uint64_t)_i);
	for (int i = 0; i < 3000; i++)
		step(&trial);
	ck_assert(trial.refusals > 20 && trial.exact_fits > 5 && trial.odd_ends > 5);
	close_image(trial.image);
	fw_store_unref(trial.store);
}

void add_tl_tests(TCase *tests)
{
	tcase_add_loop_test(tests, random_edits_match_a_model, 0, 6);
}
