#include "formats/uefi/records.h"

#include "util/limits.h"

#include <stdlib.h>

bool is_erased(struct fw_span bytes)
{
	return !bytes.len ||
	       (bytes.data[0] == ERASED && !memcmp(bytes.data, bytes.data + 1, bytes.len - 1));
}

static int compare_ids(struct variable_id a, struct variable_id b)
{
	int order = FW_ORDER(a.name.len, b.name.len);

	if (!order)
		order = memcmp(a.name.data, b.name.data, a.name.len);
	return order ? order : memcmp(a.guid, b.guid, GUID_SIZE);
}

/* Among copies, the first live one wins, or else the last that was being replaced. */
static int by_precedence(const void *left, const void *right)
{
	const struct record *a = *(struct record *const *)left, *b = *(struct record *const *)right;
	int order = compare_ids(a->id, b->id);

	if (order || a->state != b->state)
		return order ? order : FW_ORDER(b->state, a->state);
	return a->state == STATE_LIVE ? FW_ORDER(a->offset, b->offset)
				      : FW_ORDER(b->offset, a->offset);
}

static int by_id(const void *id, const void *member)
{
	return compare_ids(*(const struct variable_id *)id, (*(struct record *const *)member)->id);
}

const struct record *store_find(const struct store *store, struct variable_id id)
{
	struct record **found =
		bsearch(&id, store->sorted, store->live_count, sizeof(struct record *), by_id);

	return found ? *found : NULL;
}

static bool take_record(struct store *store, struct record *record)
{
	struct fw_span rest = fw_tail(store->volume.store, store->end);
	size_t header = store->volume.record_header, sizes = record_sizes(store);

	if (rest.len < header || fw_le(rest, 0, 2) != RECORD_MARK)
		return false;

	uint64_t name_len = fw_le(rest, sizes, 4), data_len = fw_le(rest, sizes + 4, 4);

	*record = (struct record){ .offset = store->end,
				   .attributes = (uint32_t)fw_le(rest, RECORD_ATTRIBUTES, 4),
				   .state = rest.data[RECORD_STATE] };
	if (record->state == ERASED || record->attributes == UINT32_MAX || name_len == UINT32_MAX ||
	    data_len == UINT32_MAX)
		name_len = data_len = 0;
	record->bytes = fw_slice(rest, 0, header + name_len + data_len);
	record->id =
		(struct variable_id){ fw_slice(rest, header, name_len), rest.data + sizes + 8 };
	record->data = fw_slice(rest, header + name_len, data_len);
	if (!record->bytes.len && !store->damage)
		store->damage = "a record runs past the end of the store";
	store->end += FW_MIN(fw_round_up(record->bytes.len, 4), rest.len);
	return record->bytes.len;
}

static void pick_live(struct store *store)
{
	size_t candidates = 0;

	for (struct record *it = store->records; it < store->records + store->count; it++)
		if (it->state == STATE_LIVE || it->state == STATE_LEAVING)
			store->sorted[candidates++] = it;
	qsort(store->sorted, candidates, sizeof(struct record *), by_precedence);
	store->free = store->volume.store.len - STORE_HEADER;
	for (size_t i = 0; i < candidates; i++) {
		struct record *it = store->sorted[i];

		it->has_lost = store->live_count &&
			       !compare_ids(it->id, store->sorted[store->live_count - 1]->id);
		it->is_live = !it->has_lost;
		if (it->is_live) {
			store->sorted[store->live_count++] = it;
			store->free -= FW_MIN(fw_round_up(it->bytes.len, 4), store->free);
		}
	}
}

int store_parse(struct fw_span bytes, struct store *store)
{
	struct record record;

	store_free(store);
	if (!volume_parse(bytes, &store->volume))
		return fw_fail(EUCLEAN, "the volume holds no variable store");
	store->damage = store->volume.damage;
	for (store->end = STORE_HEADER; take_record(store, &record);)
		store->count++;
	if (store->count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the variable store passes the limit of %d records",
			       FW_MAX_ENTRIES);
	store->records = calloc(store->count + 1, sizeof(*store->records));
	store->sorted = calloc(store->count + 1, sizeof(struct record *));
	if (!store->records || !store->sorted)
		return fw_no_memory();
	store->end = STORE_HEADER;
	for (size_t i = 0; i < store->count; i++)
		take_record(store, &store->records[i]);
	pick_live(store);
	return 0;
}

void store_free(struct store *store)
{
	free(store->records);
	free(store->sorted);
	*store = (struct store){ 0 };
}
