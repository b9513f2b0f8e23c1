/*
 * An edit lists the entries that are to be, places them, and writes the list
 * anew. Entries stay where they are if they can. One that must move keeps its
 * address modulo the list's alignment, since its own need is stored nowhere.
 */
#include "formats/tl/edit.h"

#include "util/limits.h"

#include <inttypes.h>
#include <stdlib.h>

#define NATURAL_ALIGNMENT 3
#define ACPI_ALIGNMENT_POWER 4
#define PAGE_ALIGNMENT 12

struct item {
	struct entry old; /* zeroed if it is new */
	uint32_t tag;
	struct fw_span data;
	bool is_changed;
	uint64_t step, preferred; /* its header may lie at any multiple of step from preferred */
	uint64_t offset;
};

struct plan {
	const struct list *list;
	struct item *items;
	size_t count;
	struct item *target;
	unsigned alignment;
	bool keeps_last_void;
};

#define AUTO_PLAN(name) struct plan name __attribute__((cleanup(free_plan))) = { 0 }

static void free_plan(struct plan *plan)
{
	free(plan->items);
}

static uint64_t align8(uint64_t offset)
{
	return fw_round_up(offset, TL_GRANULE);
}

static unsigned actual_alignment(const struct list *list, const struct entry *entry)
{
	return (unsigned)__builtin_ctzll((list->base + entry->end - entry->data.len) |
					 UINT64_C(1) << TL_MAX_ALIGNMENT);
}

static unsigned kept_alignment(const struct list *list, const struct entry *entry)
{
	unsigned least = entry->tag == TAG_ACPI ? ACPI_ALIGNMENT_POWER : NATURAL_ALIGNMENT;

	/* U-Boot aligns to pages without saying so in the header. */
	if (tl_is_uboots(list) && actual_alignment(list, entry) >= PAGE_ALIGNMENT)
		least = PAGE_ALIGNMENT;
	return FW_MIN(FW_MAX(list->bytes.data[LIST_ALIGNMENT], least), TL_MAX_ALIGNMENT);
}

unsigned tl_alignment_of(const struct list *list, const struct entry *entry)
{
	return FW_MIN(actual_alignment(list, entry), kept_alignment(list, entry));
}

/* ACPI tables behind an RSDP point at each other by address, so they cannot move. */
static bool is_pinned(const struct item *item)
{
	return item->tag == TAG_ACPI && !item->is_changed && fw_starts_with(item->data, "RSD PTR ");
}

/* Lists the entries, without voids but for one at `target`, and with room for one more. */
static int start_plan(struct plan *plan, const struct list *list, size_t target)
{
	*plan = (struct plan){ list, calloc(tl_count(list->bytes) + 1, sizeof(*plan->items)),
			       .alignment = list->bytes.data[LIST_ALIGNMENT] };
	if (!plan->items)
		return fw_no_memory();
	for (struct entry entry = { 0 }; tl_next(list->bytes, &entry) > 0;) {
		plan->keeps_last_void = entry.tag == TAG_VOID && entry.offset != target;
		if (plan->keeps_last_void)
			continue;
		if (entry.offset == target)
			plan->target = &plan->items[plan->count];
		plan->items[plan->count++] =
			(struct item){ entry, entry.tag, entry.data,
				       .step = UINT64_C(1) << kept_alignment(list, &entry),
				       .preferred = entry.offset };
	}
	return target && !plan->target ? fw_fail(ESTALE, "the entry is gone") : 0;
}

static uint64_t first_offset(const struct plan *plan)
{
	return align8(plan->list->bytes.data[LIST_HEADER_SIZE]);
}

static uint64_t lowest_place(const struct item *item, uint64_t from)
{
	return from + ((item->preferred - from) & (item->step - 1));
}

/* Returns where the last entry's data ends, or 0 if a pinned entry is in the way. */
static uint64_t place(struct plan *plan, bool compact, uint64_t *overlap)
{
	uint64_t end = first_offset(plan);

	for (struct item *item = plan->items; item < plan->items + plan->count; item++) {
		uint64_t from = align8(end);

		if (is_pinned(item) && item->preferred < from) {
			*overlap = end - item->preferred;
			return 0;
		}
		item->offset = is_pinned(item) || (!compact && item->preferred >= from)
				       ? item->preferred
				       : lowest_place(item, from);
		end = item->offset + ENTRY_HEADER + item->data.len;
	}
	return end;
}

static void add_header(struct fw_buf *out, uint32_t tag, uint64_t size)
{
	uint8_t header[ENTRY_HEADER] = { [ENTRY_HEADER_SIZE] = ENTRY_HEADER };

	fw_put(header, ENTRY_TAG, tag);
	fw_put(header, ENTRY_DATA_SIZE, size);
	fw_buf_add(out, fw_span(header, sizeof(header)));
}

static void pad(struct fw_buf *out)
{
	fw_buf_grow(out, align8(out->len) - out->len);
}

void tl_put_entry(struct fw_buf *list, uint32_t tag, struct fw_span data)
{
	add_header(list, tag, data.len);
	fw_buf_add(list, data);
	pad(list);
}

/* Whether the old list has nothing but voids from `from` to `to`, and no more of them. */
static bool was_gap(const struct plan *plan, const struct item *next, uint64_t from, uint64_t to)
{
	const struct item *previous = next > plan->items ? next - 1 : NULL;
	struct entry entry = { .end = from };

	if ((previous && align8(previous->old.end) != from) ||
	    (next < plan->items + plan->count && next->old.offset != to))
		return false;
	while (align8(entry.end) < to && tl_next(plan->list->bytes, &entry) > 0)
		if (entry.tag != TAG_VOID)
			return false;
	return true;
}

/* Voids that the edit did not touch keep their bytes. Any other gap is one void of zeros. */
static void fill_gap(const struct plan *plan, const struct item *next, uint64_t to,
		     struct fw_buf *out)
{
	if (to <= align8(out->len))
		return;
	pad(out);

	uint64_t from = out->len;

	if (was_gap(plan, next, from, to)) {
		fw_buf_add(out, fw_slice(plan->list->bytes, from, to - from));
	} else if (to - from >= ENTRY_HEADER) {
		add_header(out, TAG_VOID, fw_round_down(to - from, TL_GRANULE) - ENTRY_HEADER);
		fw_buf_grow(out, fw_round_down(to - from, TL_GRANULE) - ENTRY_HEADER);
	}
}

static void write_item(const struct plan *plan, const struct item *item, struct fw_buf *out)
{
	struct fw_span old = plan->list->bytes;

	fill_gap(plan, item, item->offset, out);
	pad(out);
	add_header(out, item->tag, item->data.len);
	fw_buf_add(out, item->data);
	if (item->old.offset && item->data.len == item->old.data.len)
		fw_buf_add(out, fw_slice(old, item->old.end,
					 FW_MIN(align8(item->old.end), old.len) - item->old.end));
	else
		pad(out);
}

static int finish(struct plan *plan, struct fw_buf *out)
{
	struct fw_span old = plan->list->bytes;
	uint64_t room = FW_MIN(tl_total(old), FW_MAX_TABLE), overlap = 0;
	uint64_t end = place(plan, false, &overlap);

	if (!end || end > room)
		end = place(plan, true, &overlap);
	if (!end)
		return fw_fail(ENOSPC,
			       "%" PRIu64 " bytes are missing before the ACPI tables, which point "
			       "at each other by address and cannot move",
			       overlap);
	if (end > room && plan->count)
		return fw_fail(ENOSPC,
			       "%" PRIu64 " bytes are missing: the list would use %" PRIu64
			       ", but %s is %" PRIu64,
			       end - room, end, room < tl_total(old) ? "the limit" : "total_size",
			       room);
	if (!out)
		return 0;
	fw_buf_add(out, fw_slice(old, 0, FW_MIN(first_offset(plan), old.len)));
	for (size_t i = 0; i < plan->count; i++)
		write_item(plan, &plan->items[i], out);
	if (plan->keeps_last_void)
		fill_gap(plan, plan->items + plan->count, old.len, out);
	fw_buf_truncate(out, room);
	if (out->failed)
		return fw_no_memory();
	out->data[LIST_ALIGNMENT] = (uint8_t)plan->alignment;
	fw_put(out->data, LIST_USED, out->len);
	return 0;
}

/* Has the item's data aligned in memory, as early as it can be after `from`. */
static void aim(const struct plan *plan, struct item *item, unsigned alignment, uint64_t from)
{
	item->step = UINT64_C(1) << alignment;
	item->preferred = fw_round_down(-(plan->list->base + ENTRY_HEADER), TL_GRANULE);
	item->preferred = lowest_place(item, from);
}

static uint64_t end_before(const struct plan *plan, size_t index)
{
	return index ? align8(plan->items[index - 1].old.end) : first_offset(plan);
}

static int add_aligned(const struct list *list, struct item fresh, size_t rank, unsigned alignment,
		       struct fw_buf *out)
{
	AUTO_PLAN(plan);
	size_t index = 0;
	int rc = start_plan(&plan, list, 0);

	if (rc < 0)
		return rc;
	/* Readers take the first entry with a tag, so a new one must not get ahead. */
	for (; rank && index < plan.count; index++)
		rank -= plan.items[index].tag == fresh.tag;
	for (;; index++) {
		aim(&plan, &fresh, alignment, end_before(&plan, index));
		if (index == plan.count || plan.items[index].tag == fresh.tag ||
		    fresh.preferred + ENTRY_HEADER + fresh.data.len <= plan.items[index].preferred)
			break;
	}
	memmove(&plan.items[index + 1], &plan.items[index], (plan.count++ - index) * sizeof(fresh));
	plan.items[index] = fresh;
	/* U-Boot would lose sight of the other entries. */
	if (!tl_is_uboots(list))
		plan.alignment = FW_MAX(plan.alignment, alignment);
	return finish(&plan, out);
}

/* tlc and U-Boot read a list only while all of its entries have the header's alignment. */
static unsigned common_alignment(const struct list *list)
{
	unsigned alignment = list->bytes.data[LIST_ALIGNMENT];

	for (struct entry entry = { 0 }; tl_next(list->bytes, &entry) > 0;)
		if (entry.tag != TAG_VOID && actual_alignment(list, &entry) < alignment)
			return 0;
	return FW_MIN(alignment, TL_MAX_ALIGNMENT);
}

int tl_add(const struct list *list, uint32_t tag, size_t rank, struct fw_span data,
	   struct fw_buf *out)
{
	struct item fresh = { .tag = tag, .data = data, .is_changed = true };
	unsigned needed = tag == TAG_ACPI ? ACPI_ALIGNMENT_POWER : NATURAL_ALIGNMENT;
	unsigned common = common_alignment(list);
	int rc = common > needed ? add_aligned(list, fresh, rank, common, out) : -ENOSPC;

	return rc == -ENOSPC ? add_aligned(list, fresh, rank, needed, out) : rc;
}

int tl_set_data(const struct list *list, size_t offset, struct fw_span data, struct fw_buf *out)
{
	AUTO_PLAN(plan);
	int rc = start_plan(&plan, list, offset);

	if (rc < 0)
		return rc;
	plan.target->data = data;
	return finish(&plan, out);
}

int tl_realign(const struct list *list, size_t offset, unsigned alignment, struct fw_buf *out)
{
	AUTO_PLAN(plan);
	int rc = start_plan(&plan, list, offset);

	if (rc < 0)
		return rc;
	if (is_pinned(plan.target))
		return fw_fail(EPERM,
			       "these tables point at each other by address, so they cannot move");
	alignment = FW_MAX(alignment, NATURAL_ALIGNMENT);
	aim(&plan, plan.target, alignment, end_before(&plan, (size_t)(plan.target - plan.items)));
	plan.alignment = FW_MAX(plan.alignment, alignment);
	return finish(&plan, out);
}

int tl_remove(const struct list *list, size_t offset, struct fw_buf *out)
{
	AUTO_PLAN(plan);
	int rc = start_plan(&plan, list, offset);

	if (rc < 0 || !plan.target)
		return rc;

	size_t following = (size_t)(plan.items + --plan.count - plan.target);

	memmove(plan.target, plan.target + 1, following * sizeof(*plan.target));
	plan.keeps_last_void &= following > 0;
	return finish(&plan, out);
}
