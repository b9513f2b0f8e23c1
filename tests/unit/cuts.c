/* Replaying a rig's events, with a power cut before each flush takes effect and at the end. */
#include "image/examine.h"
#include "rig.h"

#include <stdio.h>
#include <stdlib.h>

struct replay {
	struct cutter *cutter;
	const struct rig *done;
	struct rig *durable;
	size_t flushed[ALL_MEDIA]; /* the first event of each medium that is not durable */
};

static bool is_pending(const struct replay *replay, size_t index)
{
	const struct event *event = &replay->done->events[index];

	return event->kind < FLUSH && index >= replay->flushed[event->medium];
}

/* Random words alone would seldom leave one write whole and the one before it missing. */
static unsigned share_for(unsigned try, size_t rank, size_t pivot)
{
	static const unsigned mixed[] = { 0, 256, 256, 128 };

	if (try < 2)
		return try ? 256 : 0;
	switch (try % 8) {
	case 0:
		return 128;
	case 1:
		return rank == pivot ? 0 : 256;
	case 2:
		return rank == pivot ? 128 : 256;
	case 3:
		return rank >= pivot ? 256 : 0;
	case 4:
		return rank < pivot ? 256 : rank == pivot ? 16 << random_below(4) : 0;
	case 5:
		return rank == pivot ? 256 : 0;
	default:
		return mixed[random_below(FW_COUNT(mixed))];
	}
}

static const char *cut_at(struct replay *replay, size_t end)
{
	const char *verdict = NULL;
	size_t pending = 0;

	for (size_t i = 0; i < end; i++)
		pending += is_pending(replay, i);
	for (unsigned try = 0; !verdict && try < (pending ? replay->cutter->tries : 1); try++) {
		struct rig *cut = rig_copy(replay->durable);
		size_t pivot = pending ? random_below(pending) : 0;

		for (size_t i = 0, rank = 0; i < end; i++)
			if (is_pending(replay, i))
				rig_apply(cut, &replay->done->events[i],
					  share_for(try, rank++, pivot));
		replay->cutter->images++;
		verdict = replay->cutter->judge(replay->cutter, cut, end);
		rig_free(cut);
	}
	return verdict;
}

const char *cut_everywhere(struct cutter *cutter, const struct rig *start, const struct rig *done)
{
	struct replay replay = { cutter, done, rig_copy(start) };
	size_t from = cutter->dropped_flush == NO_EVENT ? 0 : cutter->dropped_flush;
	const char *verdict = NULL;

	for (size_t end = 0; !verdict && end < done->event_count; end++) {
		const struct event *flush = &done->events[end];

		if (flush->kind < FLUSH || end == cutter->dropped_flush)
			continue;
		if (end >= from)
			verdict = cut_at(&replay, end);
		for (size_t i = replay.flushed[flush->medium]; i < end; i++)
			if (done->events[i].medium == flush->medium)
				rig_apply(replay.durable, &done->events[i], 256);
		replay.flushed[flush->medium] = end;
	}
	verdict = verdict ? verdict : cut_at(&replay, done->event_count);
	rig_free(replay.durable);
	return verdict;
}

static bool flushes_something(const struct rig *rig, size_t flush)
{
	for (size_t i = flush; rig->events[flush].kind == FLUSH && i--;)
		if (rig->events[i].medium == rig->events[flush].medium)
			return rig->events[i].kind < FLUSH;
	return false;
}

unsigned count_spare_flushes(struct cutter *cutter, const struct rig *start, const struct rig *done,
			     unsigned *flushes)
{
	unsigned spare = 0, tries = cutter->tries;

	cutter->tries = 300;
	for (size_t i = 0; i < done->event_count; i++) {
		if (!flushes_something(done, i))
			continue;
		cutter->dropped_flush = i;
		++*flushes;
		spare += !cut_everywhere(cutter, start, done);
	}
	cutter->dropped_flush = NO_EVENT;
	cutter->tries = tries;
	return spare;
}

const char *cut_recovery(struct rig *cut, const char *options, struct cutter *cutter)
{
	struct rig *recovered = rig_copy(cut);
	struct fw_check check = { .deep = true };
	struct fw_image *image;

	DO(rig_open(recovered, options, &image));
	DO(fw_image_repair(image));
	DO(fw_image_check(image, &check));
	close_image(image);
	fw_buf_free(&check.lines);

	const char *verdict = check.errors		   ? "a problem outlasts the repair"
			      : recovered->event_count > 1 ? cut_everywhere(cutter, cut, recovered)
							   : NULL;

	rig_free(recovered);
	return verdict;
}

void report_cuts(const char *kind, size_t images, unsigned flushes)
{
	printf("cut images: %6zu, flushes left out: %3u, %s\n", images, flushes, kind);
	fflush(stdout);
}
