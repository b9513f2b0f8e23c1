#include "unit.h"

#include "store/memory.h"

static uint64_t state = 1;

void expect_refusal(int rc, int code, const char *words, int line)
{
	ck_assert_msg(rc == -code && strstr(fw_error(), words),
		      "line %d: wanted %d and '%s', got %d and '%s'", line, -code, words, rc,
		      fw_error());
}

void seed_random(uint64_t seed)
{
	state = seed * UINT64_C(0x9e3779b97f4a7c15) | 1;
}

uint64_t random_below(uint64_t limit)
{
	state ^= state >> 12;
	state ^= state << 25;
	state ^= state >> 27;
	return (state * UINT64_C(0x2545f4914f6cdd1d) >> 8) % limit;
}

void random_bytes(uint8_t *to, size_t len)
{
	for (size_t at = 0; at < len; at += 7)
		fw_put_le(to + at, FW_MIN(len - at, 7), random_below(UINT64_MAX));
}

struct fw_store *blank_store(size_t size)
{
	struct fw_store *store = NULL;

	DO(fw_memory_new(fw_span(NULL, 0), &store));
	DO(fw_store_resize(store, size));
	return store;
}
