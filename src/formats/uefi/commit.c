#include "formats/uefi/commit.h"

#include "formats/uefi/plans.h"

/* The mark and the state. Until they are there, the firmware sees none of what follows. */
#define COMMIT_WORD 4
#define STRIDE 1024 /* bytes that are compared at once */

struct commit {
	struct fw_stored_table *table; /* whose `stored` follows each step */
	struct fw_buf next;	       /* what the present step makes of the volume */
	struct varstore old, new;
	size_t start; /* of the varstore */
};

/* Makes `next` durable. */
static int take_step(struct commit *commit)
{
	struct fw_store *store = commit->table->base.source->store;
	uint8_t *stored = commit->table->stored.data;
	const uint8_t *next = commit->next.data;
	size_t from = 0, to = commit->next.len;

	while (to - from >= STRIDE && !memcmp(stored + from, next + from, STRIDE))
		from += STRIDE;
	while (to - from >= STRIDE && !memcmp(stored + to - STRIDE, next + to - STRIDE, STRIDE))
		to -= STRIDE;
	while (from < to && stored[from] == next[from])
		from++;
	while (from < to && stored[to - 1] == next[to - 1])
		to--;
	if (from == to)
		return 0;

	int rc = fw_store_write(store, commit->table->base.offset + from, next + from, to - from);

	if (!rc)
		rc = fw_store_flush(store);
	if (!rc)
		memcpy(stored + from, next + from, to - from);
	else if (!store->frozen)
		store->frozen = "an update failed halfway; the store is wholly old or wholly new";
	return rc;
}

static int finish_reclaim(struct commit *commit)
{
	struct volume volume;
	int rc = 0;

	volume_parse(fw_buf_span(&commit->table->stored), &volume);
	for (unsigned step = 0; !rc && volume.is_pending && step < RECLAIM_STEPS; step++) {
		finish_reclaim_step(&volume, step, commit->next.data);
		rc = take_step(commit);
	}
	return rc;
}

static bool is_unchanged(const struct commit *commit, size_t from, size_t to)
{
	return !memcmp(commit->old.volume.bytes.data + from, commit->new.volume.bytes.data + from,
		       to - from);
}

/* Whether old records only retire, and one write can switch from old to new. */
static bool firmware_could_do_it(const struct commit *commit)
{
	const struct varstore *old = &commit->old, *new = &commit->new;
	size_t switches = new->count > old->count, at = 0;

	if (new->volume.is_pending || new->count < old->count || commit->table->base.offset % 4)
		return false;
	for (size_t i = 0; i < old->count; i++) {
		const struct record *was = &old->records[i], *is = &new->records[i];
		size_t state = commit->start + was->offset + RECORD_STATE;

		if (!is_unchanged(commit, at, state) ||
		    (is->state != was->state && (is->is_live || is->is_superseded)))
			return false;
		switches += was->is_live && !varstore_find(new, was->variable.id);
		at = state + 1;
	}
	return switches <= 1 && is_unchanged(commit, at, commit->start + old->end) &&
	       is_unchanged(commit,
			    commit->start +
				    (new->count > old->count ? old->volume.varstore.len : old->end),
			    commit->next.len);
}

static int write_in_order(struct commit *commit)
{
	const struct varstore *old = &commit->old, *new = &commit->new;
	uint8_t *next = commit->next.data + commit->start;
	const uint8_t *wanted = new->volume.varstore.data;
	size_t added = new->count > old->count ? old->volume.varstore.len - old->end : 0;

	/* A superseded copy would come back to life once the live one is deleted. */
	for (size_t i = 0; i < old->count; i++)
		if (!old->records[i].is_live)
			next[old->records[i].offset + RECORD_STATE] = new->records[i].state;

	int rc = take_step(commit);

	if (!rc && added) {
		for (size_t i = 0; i < old->count; i++)
			if (old->records[i].is_live && !new->records[i].is_live)
				next[old->records[i].offset + RECORD_STATE] = STATE_IN_TRANSITION;
		memcpy(next + old->end + COMMIT_WORD, wanted + old->end + COMMIT_WORD,
		       added - COMMIT_WORD);
		rc = take_step(commit);
		memcpy(next + old->end, wanted + old->end, COMMIT_WORD);
		if (!rc)
			rc = take_step(commit);
	}
	memcpy(next, wanted, new->volume.varstore.len);
	return rc < 0 ? rc : take_step(commit);
}

static int write_volume(struct commit *commit)
{
	struct fw_stored_table *table = commit->table;
	int rc = fw_store_expect(table->base.source->store, table->base.offset,
				 fw_buf_span(&table->stored));

	if (!rc)
		rc = finish_reclaim(commit);
	if (!rc)
		rc = varstore_parse(fw_buf_span(&table->stored), &commit->old);
	if (!rc)
		rc = varstore_parse(fw_buf_span(&table->edited), &commit->new);
	if (rc < 0)
		return rc;
	commit->start = (size_t)(commit->old.volume.varstore.data - table->stored.data);
	return firmware_could_do_it(commit) ? write_in_order(commit) : fw_table_write_back(table);
}

static int write_resized(struct fw_stored_table *table)
{
	int rc = fw_table_write_back(table);

	if (!rc)
		table->base.size = table->edited.len;
	return rc;
}

int uefi_write_back(struct fw_stored_table *table)
{
	struct commit commit = { table };

	if (is_resized(table))
		return write_resized(table);
	if (fw_equal(fw_buf_span(&table->stored), fw_buf_span(&table->edited)))
		return 0;
	fw_buf_add(&commit.next, fw_buf_span(&table->stored));

	int rc = commit.next.failed ? fw_no_memory() : write_volume(&commit);

	fw_buf_free(&commit.next);
	varstore_free(&commit.old);
	varstore_free(&commit.new);
	return rc;
}
