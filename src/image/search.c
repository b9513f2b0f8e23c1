#include "image/search.h"

#include <stdlib.h>

#define CHUNK (64 * FW_KIB)
#define BLOCK 1024
/* No signature ends further than this from the start of its structure. */
#define REACH 512
#define MAX_MAGICS 64

struct hit {
	uint64_t offset;
	const struct fw_format *format;
	const struct fw_magic *magic;
};

struct search {
	struct fw_source *source;
	struct fw_buf *hits;
	struct hit wanted[MAX_MAGICS];
	size_t wanted_count;
	uint64_t from, to; /* what is read, beside the source's start and its tail */
	bool wants_tail;
	uint8_t first_pairs[(UINT16_MAX + 1) / 8]; /* a bit for each way that a signature starts */
	uint8_t bytes[CHUNK + REACH];
};

bool fw_is_all_searched(const struct fw_source *source)
{
	return source->image->options->scan ||
	       (source->medium.kind == FW_MEMORY ? source->medium.held : source->store->size) <=
		       FW_MAX_AUTOMATIC_SCAN;
}

static unsigned pair_at(const uint8_t *bytes)
{
	return bytes[0] | (unsigned)bytes[1] << 8;
}

static uint64_t card_head_end(const struct fw_source *source)
{
	return source->parent ? 0 : FW_MAX_CARD_HEAD;
}

static uint64_t card_tail_start(const struct fw_source *source)
{
	return source->store->size - FW_MIN(source->store->size, FW_MAX_CARD_TAIL);
}

static bool may_lie_at(const struct fw_source *source, const struct fw_magic *magic,
		       uint64_t offset)
{
	if (offset == fw_source_start(source))
		return true;
	if (!magic->alignment || offset % magic->alignment ||
	    source->image->options->at != FW_UNSET)
		return false;
	if (magic->is_on_cards &&
	    (offset < card_head_end(source) || offset >= card_tail_start(source)))
		return true;
	return fw_is_all_searched(source) ||
	       (offset >= magic->always_from && offset < magic->always_to);
}

static void note_hit(struct search *search, struct hit hit, uint64_t offset)
{
	hit.offset = offset;
	if (!may_lie_at(search->source, hit.magic, offset))
		return;
	if (search->hits->len < FW_MAX_SIGNATURES * sizeof(hit))
		fw_buf_add(search->hits, fw_span(&hit, sizeof(hit)));
	else
		search->source->unsearched =
			"it passes the limit of " FW_STRING(FW_MAX_SIGNATURES) " signatures";
}

static void match_signatures(struct search *search, uint64_t offset, struct fw_span bytes)
{
	for (size_t i = 0; i < search->wanted_count; i++) {
		const struct fw_magic *magic = search->wanted[i].magic;

		if (magic->len && offset >= magic->offset && bytes.len >= magic->len &&
		    !memcmp(bytes.data, magic->bytes, magic->len))
			note_hit(search, search->wanted[i], offset - magic->offset);
	}
}

/* Tests the aligned places among the chunk's first `len` bytes, and the source's own start. */
static void test_places(struct search *search, struct hit wanted, uint64_t offset,
			struct fw_span chunk, size_t len)
{
	unsigned alignment = wanted.magic->alignment;
	uint64_t place =
		offset == fw_source_start(search->source) ? offset : fw_round_up(offset, alignment);

	for (; place < offset + len; place = fw_round_up(place + 1, alignment))
		if (wanted.magic->may_start(fw_tail(chunk, place - offset)))
			note_hit(search, wanted, place);
}

static void search_block(struct search *search, uint64_t offset, struct fw_span bytes, size_t len)
{
	/* Much of an image is blank, and no signature starts with two zeros or two 0xff. */
	if (fw_is_filled(fw_slice(bytes, 0, len + 1)))
		return;
	for (size_t at = 0; at < len; at++) {
		unsigned pair = pair_at(bytes.data + at);

		if (search->first_pairs[pair / 8] >> pair % 8 & 1)
			match_signatures(search, offset + at, fw_tail(bytes, at));
	}
}

static int search_chunk(struct search *search, uint64_t offset, size_t len)
{
	struct fw_store *store = search->source->store;
	struct fw_span chunk = fw_span(search->bytes, FW_MIN(len + REACH, store->size - offset));
	int rc = fw_store_read(store, offset, search->bytes, chunk.len);

	len = rc < 0 ? 0 : FW_MIN(len, chunk.len - 1);
	for (size_t at = 0; at < len; at += BLOCK)
		search_block(search, offset + at, fw_tail(chunk, at), FW_MIN(len - at, BLOCK));
	for (size_t i = 0; i < search->wanted_count; i++)
		if (search->wanted[i].magic->may_start)
			test_places(search, search->wanted[i], offset, chunk, len);
	return rc;
}

static int search_range(struct search *search, uint64_t offset, uint64_t end)
{
	struct fw_source *source = search->source;
	int rc = 0;

	end = FW_MIN(end, source->store->size);
	while (!rc && (offset = fw_next_unclaimed(source, offset)) < end) {
		uint64_t run = FW_MIN(fw_unclaimed_end(source, offset), end) - offset;
		/* Ask once for each run of data, since tmpfs walks all of it to answer. */
		bool is_hole = fw_store_is_hole(source->store, offset, &run) > 0;

		/* No signature starts with a zero, so even a short hole is skipped. */
		for (uint64_t done = 0; !rc && !is_hole && done < run; done += CHUNK)
			rc = search_chunk(search, offset + done, FW_MIN(run - done, CHUNK));
		offset += run;
	}
	return rc;
}

static int by_offset(const void *left, const void *right)
{
	const struct hit *a = left, *b = right;

	return a->offset != b->offset ? FW_ORDER(a->offset, b->offset)
				      : FW_ORDER((uintptr_t)a->magic, (uintptr_t)b->magic);
}

static void widen(struct search *search, uint64_t from, uint64_t to)
{
	search->from = FW_MIN(search->from, from);
	search->to = FW_MAX(search->to, to);
}

static int want(struct search *search, const struct fw_format *format, const struct fw_magic *magic)
{
	if (search->wanted_count == MAX_MAGICS)
		return fw_fail(E2BIG, "the formats have too many signatures");
	search->wanted[search->wanted_count++] = (struct hit){ 0, format, magic };
	if (magic->len) {
		unsigned pair = pair_at((const uint8_t *)magic->bytes);

		search->first_pairs[pair / 8] |= 1 << pair % 8;
	}
	if (magic->always_to)
		widen(search, magic->always_from, magic->always_to);
	if (magic->is_on_cards && card_head_end(search->source))
		widen(search, 0, card_head_end(search->source));
	search->wants_tail |= magic->is_on_cards;
	return 0;
}

static int search_source(struct search *search)
{
	const struct fw_source *source = search->source;
	uint64_t start = fw_source_start(source), end = search->to + REACH;
	int rc = search_range(search, start, start + REACH);

	if (rc < 0 || source->image->options->at != FW_UNSET)
		return rc;
	rc = search_range(search, FW_MAX(search->from, REACH), end);
	if (!rc && search->wants_tail)
		rc = search_range(search, FW_MAX(card_tail_start(source), end), UINT64_MAX);
	return rc;
}

int fw_search(struct fw_source *source, const struct fw_format *const *formats, struct fw_buf *hits)
{
	FW_AUTO_FREE struct search *search = calloc(1, sizeof(*search));
	int rc = 0;

	if (!search)
		return fw_no_memory();
	search->source = source;
	search->hits = hits;
	search->from = UINT64_MAX;
	if (fw_is_all_searched(source))
		widen(search, 0, source->store->size);
	for (; *formats; formats++)
		for (const struct fw_magic *it = (*formats)->magics; !rc && it && it->try; it++)
			rc = want(search, *formats, it);
	if (!rc)
		rc = search_source(search);
	if (!rc && hits->len)
		qsort(hits->data, hits->len / sizeof(struct hit), sizeof(struct hit), by_offset);
	return rc < 0 ? rc : fw_buf_status(hits);
}

int fw_try_hits(struct fw_source *source, const struct fw_buf *hits, const struct fw_format *format,
		enum fw_turn turn)
{
	const struct hit *all = (const struct hit *)(void *)hits->data;
	int rc = 0;

	source->finds_late = turn == FW_LATE;
	for (size_t i = 0; !rc && i < hits->len / sizeof(*all); i++)
		if ((format ? all[i].format == format : all[i].format->seals_contents) &&
		    all[i].magic->turn == turn && fw_may_search_at(source, all[i].offset))
			rc = all[i].magic->try(source, all[i].offset,
					       all[i].offset == fw_source_start(source));
	source->finds_late = false;
	return FW_MIN(rc, 0);
}
