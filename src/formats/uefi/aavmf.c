#include "formats/uefi/aavmf.h"

#include "formats/uefi/efivars.h"

#define ERASES "so AAVMF would erase the whole store"
#define AAVMF_BLOCK 0x40000
#define MIN_NAME 4
#define NOT_DELETED (STATE_LIVE ^ STATE_DELETED)

static bool has_known_state(const struct record *record)
{
	return record->state == STATE_HEADER_ONLY ||
	       (record->state >= STATE_REPLACED && record->state <= STATE_LIVE);
}

/* NULL if there is none. */
static const char *fault_of(const struct record *record)
{
	struct fw_span name = record->id.name;

	if (!has_known_state(record))
		return "an unknown state";
	if (name.len < MIN_NAME || name.len % 2)
		return "a name of an impossible size";
	if (record->state != STATE_HEADER_ONLY && fw_le(name, name.len - 2, 2))
		return "a name without its final zero";
	return NULL;
}

/* AAVMF looks no further than a record whose state was never written. */
static const struct record *end_of_vetted(const struct store *store)
{
	const struct record *it = store->records;

	while (it < store->records + store->count && it->state != ERASED)
		it++;
	return it;
}

static bool has_stray_mark(const struct store *store)
{
	struct fw_span rest = fw_tail(store->volume.store, store->end);

	return end_of_vetted(store) == store->records + store->count &&
	       rest.len < store->volume.record_header && fw_le(rest, 0, 2) == RECORD_MARK;
}

/* A wrong bit in its state can hide a variable's only copy. */
static bool may_hold_variable(const struct store *store, const struct record *record)
{
	return record->is_live || (!has_known_state(record) && record->state & NOT_DELETED &&
				   !store_find(store, record->id));
}

bool reclaim_mends_faults(const struct store *store)
{
	bool has_fault = has_stray_mark(store);

	for (const struct record *it = store->records, *end = end_of_vetted(store); it < end;
	     it++) {
		if (fault_of(it) && may_hold_variable(store, it))
			return false;
		has_fault |= fault_of(it) != NULL;
	}
	return has_fault && !store->damage;
}

/* AAVMF's volume is three blocks, and the store must fill the first. */
static bool has_wrong_size(const struct volume *volume)
{
	return !volume->is_pending &&
	       fw_le(volume->bytes, VOLUME_BLOCK_MAP + 4, 4) == AAVMF_BLOCK &&
	       volume->bytes.len == 3 * (size_t)AAVMF_BLOCK &&
	       volume->store.data + volume->store.len != volume->bytes.data + AAVMF_BLOCK;
}

int check_for_aavmf(const struct store *store, const char *place, struct fw_check *check)
{
	FW_AUTO_BUF(name);
	const char *remedy = reclaim_mends_faults(store) ? fw_run_repair : fw_restore;

	for (const struct record *it = store->records, *end = end_of_vetted(store); it < end;
	     it++) {
		if (!fault_of(it))
			continue;
		fw_buf_truncate(&name, 0);
		add_file_name(store, it->id, &name);
		fw_problem(check, place, remedy, "a record of %s (state %#x) has %s, " ERASES,
			   fw_buf_text(&name), it->state, fault_of(it));
	}
	if (has_stray_mark(store))
		fw_problem(check, place, remedy, "a record starts where none fits, " ERASES);
	if (!store->damage && has_wrong_size(&store->volume))
		fw_problem(check, place, fw_restore,
			   "the store's size is not its block's, " ERASES);
	return fw_buf_status(&name);
}
