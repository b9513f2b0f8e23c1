#include "image/search.h"

#include <stdlib.h>

#define CHUNK (64 * FW_KIB)
/* No signature ends further than this from the start of its structure. */
#define REACH 256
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

static bool may_lie_at(const struct fw_source *source, const struct fw_magic *magic,
		       uint64_t offset)
{
	if (offset == fw_source_start(source))
		return true;
	if (!magic->alignment || offset % magic->alignment ||
	    source->image->options->at != FW_UNSET)
		return false;
	return fw_is_all_searched(source) ||
	       (offset >= magic->always_from && offset < magic->always_to);
}

static void note_hits(struct search *search, uint64_t offset, struct fw_span bytes)
{
	for (size_t i = 0; i < search->wanted_count; i++) {
		struct hit hit = search->wanted[i];

		hit.offset = offset - hit.magic->offset;
		if (offset < hit.magic->offset || bytes.len < hit.magic->len ||
		    memcmp(bytes.data, hit.magic->bytes, hit.magic->len) != 0 ||
		    !may_lie_at(search->source, hit.magic, hit.offset))
			continue;
		if (search->hits->len < FW_MAX_SIGNATURES * sizeof(hit))
			fw_buf_add(search->hits, fw_span(&hit, sizeof(hit)));
		else
			search->source->unsearched = "it passes the limit of " FW_STRING(
				FW_MAX_SIGNATURES) " signatures";
	}
}

static int search_chunk(struct search *search, uint64_t offset, size_t len)
{
	struct fw_store *store = search->source->store;
	struct fw_span chunk = fw_span(search->bytes, FW_MIN(len + REACH, store->size - offset));
	int rc = fw_store_read(store, offset, search->bytes, chunk.len);

	len = rc < 0 ? 0 : FW_MIN(len, chunk.len - 1);
	for (size_t at = 0; at < len; at++) {
		unsigned pair = pair_at(chunk.data + at);

		if (search->first_pairs[pair / 8] >> pair % 8 & 1)
			note_hits(search, offset + at, fw_tail(chunk, at));
	}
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

int fw_search(struct fw_source *source, const struct fw_format *const *formats, struct fw_buf *hits)
{
	FW_AUTO_FREE struct search *search = calloc(1, sizeof(*search));
	uint64_t start = fw_source_start(source), from = UINT64_MAX, to = 0;

	if (!search)
		return fw_no_memory();
	search->source = source;
	search->hits = hits;
	for (; *formats; formats++) {
		for (const struct fw_magic *it = (*formats)->magics; it && it->try; it++) {
			unsigned pair = pair_at((const uint8_t *)it->bytes);

			if (search->wanted_count == MAX_MAGICS)
				return fw_fail(E2BIG, "the formats have too many signatures");
			search->wanted[search->wanted_count++] = (struct hit){ 0, *formats, it };
			search->first_pairs[pair / 8] |= 1 << pair % 8;
			from = it->always_to ? FW_MIN(from, it->always_from) : from;
			to = FW_MAX(to, it->always_to);
		}
	}
	if (fw_is_all_searched(source)) {
		from = 0;
		to = source->store->size;
	}

	int rc = search_range(search, start, start + REACH);

	if (!rc && source->image->options->at == FW_UNSET)
		rc = search_range(search, FW_MAX(from, REACH), to + REACH);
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
		    all[i].magic->turn == turn &&
		    fw_next_unclaimed(source, all[i].offset) == all[i].offset)
			rc = all[i].magic->try(source, all[i].offset,
					       all[i].offset == fw_source_start(source));
	source->finds_late = false;
	return FW_MIN(rc, 0);
}
