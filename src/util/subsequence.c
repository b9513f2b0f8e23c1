/* Hirschberg's halving, over lengths that are computed 64 at a time (Crochemore et al., 2001). */
#include "util/subsequence.h"

#include "util/buf.h"

#include <stdlib.h>

#define WORD_BITS 64

struct range {
	size_t start, len;
};

struct matching {
	const size_t *a, *b; /* equal items have equal symbols */
	size_t *partners;
	uint64_t *places; /* by symbol, where it is in the present word of b */
	bool *carries;	  /* for each item of a, from one word into the next */
	size_t *lengths[2];
};

static size_t nth(struct range range, size_t n, bool from_end)
{
	return range.start + (from_end ? range.len - 1 - n : n);
}

/* Sets lengths[from_end][n] to how much a has in common with the first or last n items of b. */
static void measure(const struct matching *m, struct range a, struct range b, bool from_end)
{
	size_t *lengths = m->lengths[from_end];

	memset(m->carries, 0, a.len * sizeof(*m->carries));
	lengths[0] = 0;
	for (size_t at = 0; at < b.len; at += WORD_BITS) {
		size_t bits = FW_MIN(WORD_BITS, b.len - at);
		uint64_t unmatched = UINT64_MAX;

		for (size_t bit = 0; bit < bits; bit++)
			m->places[m->b[nth(b, at + bit, from_end)]] |= UINT64_C(1) << bit;
		for (size_t i = 0; i < a.len; i++) {
			uint64_t hits = unmatched & m->places[m->a[nth(a, i, from_end)]];
			uint64_t sum = unmatched + hits + m->carries[i];

			m->carries[i] = (hits | (unmatched & ~sum)) >> (WORD_BITS - 1);
			unmatched = sum | (unmatched & ~hits);
		}
		for (size_t bit = 0; bit < bits; bit++) {
			m->places[m->b[nth(b, at + bit, from_end)]] = 0;
			lengths[at + bit + 1] = lengths[at + bit] + !(unmatched >> bit & 1);
		}
	}
}

static void match(const struct matching *m, struct range a, struct range b)
{
	for (; a.len && b.len && m->a[a.start] == m->b[b.start]; a.len--, b.len--)
		m->partners[a.start++] = b.start++;
	for (; a.len && b.len && m->a[nth(a, 0, true)] == m->b[nth(b, 0, true)]; a.len--, b.len--)
		m->partners[nth(a, 0, true)] = nth(b, 0, true);
	for (size_t i = b.len; a.len == 1 && i--;)
		if (m->a[a.start] == m->b[b.start + i])
			m->partners[a.start] = b.start + i;
	if (a.len < 2 || !b.len)
		return;

	struct range head = { a.start, a.len / 2 }, tail = { a.start + head.len, a.len - head.len };
	size_t most = 0, split = 0;

	measure(m, head, b, false);
	measure(m, tail, b, true);
	for (size_t i = 0; i <= b.len; i++) {
		if (m->lengths[0][i] + m->lengths[1][b.len - i] > most) {
			most = m->lengths[0][i] + m->lengths[1][b.len - i];
			split = i;
		}
	}
	if (!most)
		return;
	match(m, head, (struct range){ b.start, split });
	match(m, tail, (struct range){ b.start + split, b.len - split });
}

struct item {
	struct fw_span bytes;
	size_t index;
};

static int compare_items(const void *left, const void *right)
{
	struct fw_span a = ((const struct item *)left)->bytes,
		       b = ((const struct item *)right)->bytes;

	if (a.len != b.len)
		return a.len < b.len ? -1 : 1;
	return a.len ? memcmp(a.data, b.data, a.len) : 0;
}

int fw_match_subsequence(const struct fw_span *a, size_t a_count, const struct fw_span *b,
			 size_t b_count, size_t *partners)
{
	for (size_t i = 0; i < a_count; i++)
		partners[i] = FW_NO_PARTNER;
	if (!a_count || !b_count)
		return 0;

	size_t count = a_count + b_count;
	FW_AUTO_FREE struct item *items = calloc(count, sizeof(*items));
	FW_AUTO_FREE size_t *symbols = calloc(count, sizeof(*symbols));
	FW_AUTO_FREE uint64_t *places = calloc(count, sizeof(*places));
	FW_AUTO_FREE bool *carries = calloc(a_count, sizeof(*carries));
	FW_AUTO_FREE size_t *lengths = calloc(2 * (b_count + 1), sizeof(*lengths));

	if (!items || !symbols || !places || !carries || !lengths)
		return fw_no_memory();
	for (size_t i = 0; i < count; i++)
		items[i] = (struct item){ i < a_count ? a[i] : b[i - a_count], i };
	qsort(items, count, sizeof(*items), compare_items);
	for (size_t i = 1; i < count; i++)
		symbols[items[i].index] =
			symbols[items[i - 1].index] + !fw_equal(items[i - 1].bytes, items[i].bytes);

	struct matching m = { symbols, symbols + a_count, partners,
			      places,  carries,		  { lengths, lengths + b_count + 1 } };

	match(&m, (struct range){ 0, a_count }, (struct range){ 0, b_count });
	return 0;
}
