/* An entry changes at once and keeps its block, so marking and clearing need no flog. */
#include "formats/btt/bad.h"

#include "formats/btt/audit.h"
#include "formats/btt/flog.h"
#include "formats/btt/map.h"
#include "formats/btt/write.h"
#include "tree/access.h"
#include "util/parse.h"

#include <inttypes.h>
#include <stdlib.h>

void range_list_end(struct range_list *list)
{
	if (!list->count || list->is_cut)
		return;
	list->is_cut = list->text->len > list->limit;
	if (list->is_cut)
		fw_buf_puts(list->text, "...");
	else if (list->first == list->last)
		fw_buf_printf(list->text, "%" PRIu64, list->first);
	else
		fw_buf_printf(list->text, "%" PRIu64 "-%" PRIu64, list->first, list->last);
}

void range_list_add(struct range_list *list, uint64_t number)
{
	if (!list->count || number != list->last + 1) {
		range_list_end(list);
		if (list->count && !list->is_cut)
			fw_buf_puts(list->text, ",");
		list->first = number;
	}
	list->last = number;
	list->count++;
}

/* Moves *lba on to the next sector that is marked bad. Returns 0 if there is none. */
static int next_bad(struct btt *btt, uint64_t *lba)
{
	for (uint32_t count; *lba < btt->disk.size / btt->sector_size; *lba += count) {
		const struct arena *arena = btt_arena_of(btt, *lba);
		uint8_t *entries;
		int rc = map_unwritten_run(btt, arena, *lba - arena->first_lba, &count);

		if (!rc && count)
			continue;
		if (!rc)
			rc = map_entries(btt, arena, *lba - arena->first_lba, &entries, &count);
		if (rc < 0)
			return rc;
		for (uint32_t i = 0; i < count; i++)
			if ((map_entry_at(entries, i) & MAP_NORMAL) == MAP_ERROR &&
			    !batch_find(btt, *lba + i)) {
				*lba += i;
				return 1;
			}
	}
	return 0;
}

int bad_show(const struct fw_node *node, struct fw_buf *out)
{
	struct range_list list = { out, FW_MAX_TEXT };
	int rc;

	for (uint64_t lba = 0; (rc = next_bad(node->owner, &lba)) > 0; lba++)
		range_list_add(&list, lba);
	range_list_end(&list);
	return rc;
}

struct range {
	uint64_t first, last;
};

/* What was asked for, sorted by the first sector of each range. Ranges may overlap. */
struct wanted {
	struct range *ranges;
	size_t count;
};

static int by_first(const void *a, const void *b)
{
	return FW_ORDER(((const struct range *)a)->first, ((const struct range *)b)->first);
}

static int parse_range(struct fw_span word, uint64_t max, struct range *range)
{
	const uint8_t *dash = memchr(word.data, '-', word.len);
	size_t len = dash ? (size_t)(dash - word.data) : word.len;

	if (fw_parse_number(fw_slice(word, 0, len), max, &range->first) < 0 ||
	    fw_parse_number(fw_tail(word, dash ? len + 1 : 0), max, &range->last) < 0 ||
	    range->first > range->last)
		return fw_fail(EINVAL,
			       "'%.*s' is no range of the sectors 0 to %" PRIu64
			       "; write a list such as 5-7,30",
			       FW_QUOTE(word), max);
	return 0;
}

static int parse_ranges(struct fw_span text, uint64_t max, struct fw_buf *buffer,
			struct wanted *wanted)
{
	for (struct fw_span word; fw_next_word(&text, &word);) {
		struct range range;
		int rc = parse_range(word, max, &range);

		if (rc < 0)
			return rc;
		fw_buf_add(buffer, fw_span(&range, sizeof(range)));
	}
	*wanted = (struct wanted){ (struct range *)(void *)buffer->data,
				   buffer->len / sizeof(struct range) };
	if (wanted->count)
		qsort(wanted->ranges, wanted->count, sizeof(struct range), by_first);
	return fw_buf_status(buffer);
}

/* Gets a sector that is to change, and its present entry. A result other than 0 ends the walk. */
typedef int change_step(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t entry);

static int visit(struct btt *btt, uint64_t lba, bool is_wanted, change_step *step)
{
	const struct arena *arena = btt_arena_of(btt, lba);
	uint32_t local = lba - arena->first_lba, entry;
	int rc = map_get(btt, arena, local, &entry);

	return rc < 0 || is_wanted == ((entry & MAP_NORMAL) == MAP_ERROR)
		       ? rc
		       : step(btt, arena, local, entry);
}

static int for_each_change(struct btt *btt, const struct wanted *wanted, change_step *step)
{
	size_t at = 0;
	int rc = 0;

	for (size_t i = 0; i < wanted->count; i++)
		for (uint64_t lba = wanted->ranges[i].first; !rc && lba <= wanted->ranges[i].last;
		     lba++)
			rc = visit(btt, lba, true, step);
	for (uint64_t lba = 0; !rc && (rc = next_bad(btt, &lba)) > 0; lba++) {
		while (at < wanted->count && wanted->ranges[at].last < lba)
			at++;
		rc = visit(btt, lba, at < wanted->count && wanted->ranges[at].first <= lba, step);
	}
	return rc;
}

static int stop(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t entry)
{
	return 1;
}

/* Or clearing the mark would show what the block held before the sector became zeros. */
static int zero_hidden_block(struct btt *btt, const struct arena *arena, uint32_t lba,
			     uint32_t entry)
{
	if (!says_zeros(btt, entry))
		return 0;
	return fw_store_zero(btt->medium, block_offset(arena, map_block(entry, lba)),
			     btt->block_size);
}

static int flip_mark(struct btt *btt, const struct arena *arena, uint32_t lba, uint32_t entry)
{
	return map_put(btt, arena, lba,
		       map_block(entry, lba) |
			       ((entry & MAP_NORMAL) == MAP_ERROR ? MAP_NORMAL : MAP_ERROR));
}

/* A block that is zeroed or shown must be its sector's alone. */
static int check_owned_once(struct arena *arena)
{
	AUTO_AUDIT(audit);
	int rc = flog_verify(arena->btt, arena);

	if (!rc)
		rc = audit_arena(&audit, arena, NULL, NULL);
	if (!rc && audit_has_doubts(&audit))
		rc = fw_fail(EUCLEAN, "the map is damaged; run fwfsctl check");
	return rc;
}

static int check_may_mark(struct btt *btt, struct fw_tree *tree)
{
	if (btt->unwritten)
		return fw_fail(EINVAL, "the pool has no map until its first write");
	if (btt->disk.references > 1)
		return fw_fail(EBUSY, "its disk is open; close it, or detach its loop device");

	int rc = fw_check_may_destroy(tree, "changing which sectors are bad");

	for (size_t i = 0; !rc && i < btt->arena_count; i++)
		rc = check_owned_once(&btt->arenas[i]);
	return rc;
}

static int run_step(struct btt *btt, const struct wanted *wanted, change_step *step)
{
	int rc = for_each_change(btt, wanted, step);

	return rc < 0 ? rc : fw_store_flush(btt->medium);
}

int bad_store(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(buffer);
	struct btt *btt = node->owner;
	struct wanted wanted = { 0 };
	int rc = parse_ranges(text, btt->disk.size / btt->sector_size - 1, &buffer, &wanted);

	if (!rc && btt->disk.dirty)
		rc = disk_flush(&btt->disk);
	if (!rc)
		rc = for_each_change(btt, &wanted, stop);
	if (rc <= 0)
		return rc;
	rc = check_may_mark(btt, node->tree);
	/* Its flush also settles the map of the latest batch, whose recovery would undo a mark. */
	if (!rc)
		rc = run_step(btt, &wanted, zero_hidden_block);
	if (rc < 0)
		return rc;
	btt->seems_readable = false;
	return run_step(btt, &wanted, flip_mark);
}
