#include "formats/tpm_log/pairing.h"

#include "formats/tpm_log/describe.h"
#include "util/subsequence.h"

#include <stdlib.h>

struct entry {
	uint32_t pcr;
	size_t number, offset;
};

/* Some events of one log, in order. */
struct run {
	const struct event_log *log;
	const struct entry *entries;
	size_t count;
};

enum likeness {
	BY_DIGESTS,
	BY_DESCRIPTION
};

static struct run part_of(struct run run, size_t start, size_t end)
{
	return (struct run){ run.log, run.entries + start, end - start };
}

/* Appends the digests of the banks that both logs have, in the order of the old log's. */
static void add_digests(const struct run runs[2], int side, const struct event *event,
			struct fw_buf *out)
{
	for (size_t i = 0; i < runs[0].log->bank_count; i++) {
		size_t banks[] = { i, log_bank(runs[1].log, runs[0].log->banks[i].algorithm) };

		if (banks[1] < runs[1].log->bank_count)
			fw_buf_add(out, event->digests[banks[side]]);
	}
}

/* Makes a key for each event of both runs. Events are alike if their keys are equal. */
static int make_keys(const struct run runs[2], enum likeness likeness, struct fw_span *keys,
		     struct fw_buf *bytes)
{
	size_t count = 0;
	int rc = 0;

	for (int side = 0; side < 2; side++) {
		for (size_t i = 0; !rc && i < runs[side].count; i++) {
			size_t start = bytes->len;
			struct event event;

			log_event(runs[side].log, runs[side].entries[i].offset, &event);
			if (likeness == BY_DIGESTS)
				add_digests(runs, side, &event, bytes);
			/* With no digest to go by, the type alone would match strangers. */
			if (bytes->len == start)
				rc = describe_event(&event, bytes);
			fw_buf_add_le(bytes, 4, event_type(&event));
			keys[count++].len = bytes->len - start;
		}
	}
	for (size_t i = 0, at = 0; !bytes->failed && i < count; at += keys[i++].len)
		keys[i].data = bytes->data + at;
	return rc < 0 ? rc : fw_buf_status(bytes);
}

/* Pairs by digests, and then what is left in each gap by description. */
static int pair_runs(const struct run runs[2], enum likeness likeness, size_t *partners)
{
	if (!runs[0].count || !runs[1].count)
		return 0;

	FW_AUTO_BUF(bytes);
	FW_AUTO_FREE struct fw_span *keys = calloc(runs[0].count + runs[1].count, sizeof(*keys));
	FW_AUTO_FREE size_t *matches = calloc(runs[0].count, sizeof(*matches));

	if (!keys || !matches)
		return fw_no_memory();

	size_t gap[2] = { 0 };
	int rc = make_keys(runs, likeness, keys, &bytes);

	if (!rc)
		rc = fw_match_subsequence(keys, runs[0].count, keys + runs[0].count, runs[1].count,
					  matches);
	for (size_t i = 0; !rc && i <= runs[0].count; i++) {
		size_t match = i < runs[0].count ? matches[i] : runs[1].count;

		if (match == FW_NO_PARTNER)
			continue;
		if (i < runs[0].count)
			partners[runs[0].entries[i].number] = runs[1].entries[match].number;

		struct run left[] = { part_of(runs[0], gap[0], i),
				      part_of(runs[1], gap[1], match) };

		if (likeness == BY_DIGESTS)
			rc = pair_runs(left, BY_DESCRIPTION, partners);
		gap[0] = i + 1;
		gap[1] = match + 1;
	}
	return rc;
}

static int compare_entries(const void *left, const void *right)
{
	const struct entry *a = left, *b = right;

	if (a->pcr != b->pcr)
		return a->pcr < b->pcr ? -1 : 1;
	return (a->number > b->number) - (a->number < b->number);
}

static struct run sort_by_pcr(const struct event_log *log, struct entry *entries)
{
	struct event event;

	for (size_t at = 0, i = 0; i < log->event_count && log_event(log, at, &event);
	     at += event.bytes.len, i++)
		entries[i] = (struct entry){ event_pcr(&event), i, at };
	qsort(entries, log->event_count, sizeof(*entries), compare_entries);
	return (struct run){ log, entries, log->event_count };
}

/* Takes the events up to those of this register off a sorted run, and returns the register's. */
static struct run take_pcr(struct run *rest, uint32_t pcr)
{
	struct run all = *rest;
	size_t start = 0, end = 0;

	for (; end < all.count && all.entries[end].pcr <= pcr; end++)
		start += all.entries[end].pcr < pcr;
	*rest = part_of(all, end, all.count);
	return part_of(all, start, end);
}

int pair_events(const struct event_log *old, const struct event_log *new, size_t *partners)
{
	FW_AUTO_FREE struct entry *entries =
		calloc(old->event_count + new->event_count + 1, sizeof(*entries));

	if (!entries)
		return fw_no_memory();

	struct run rest[] = { sort_by_pcr(old, entries),
			      sort_by_pcr(new, entries + old->event_count) };
	int rc = 0;

	for (size_t i = 0; i < old->event_count; i++)
		partners[i] = FW_NO_PARTNER;
	while (!rc && rest[0].count) {
		uint32_t pcr = rest[0].entries->pcr;
		struct run runs[] = { take_pcr(&rest[0], pcr), take_pcr(&rest[1], pcr) };

		rc = pair_runs(runs, BY_DIGESTS, partners);
	}
	return rc;
}
