/*
 * Entries of one tag are told apart by a number, as in NAME.1. A removed
 * entry's number is retired, so that `rm NAME NAME.1` removes just those two.
 */
#include "formats/tl/state.h"

static uint64_t code_of(uint32_t tag, size_t number)
{
	return (uint64_t)tag << 32 | number;
}

/* Where the code is, or belongs, in the sorted array; in bytes. */
static size_t place_of(const struct tl *tl, uint64_t code)
{
	size_t low = 0, high = tl->retired.len / sizeof(code);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (fw_le(fw_buf_span(&tl->retired), middle * sizeof(code), sizeof(code)) < code)
			low = middle + 1;
		else
			high = middle;
	}
	return low * sizeof(code);
}

bool tl_is_retired(const struct tl *tl, uint32_t tag, size_t number)
{
	uint64_t code = code_of(tag, number);
	size_t at = place_of(tl, code);

	return at < tl->retired.len && fw_le(fw_buf_span(&tl->retired), at, sizeof(code)) == code;
}

size_t tl_skip_retired(const struct tl *tl, uint32_t tag, size_t number)
{
	while (tl_is_retired(tl, tag, number))
		number++;
	return number;
}

int tl_prepare_to_retire(struct tl *tl)
{
	size_t len = tl->retired.len;
	bool has_room = fw_buf_grow(&tl->retired, sizeof(uint64_t));

	tl->retired.failed = false;
	fw_buf_truncate(&tl->retired, len);
	return has_room ? 0 : fw_no_memory();
}

void tl_retire(struct tl *tl, uint32_t tag, size_t number)
{
	uint64_t code = code_of(tag, number);
	size_t at = place_of(tl, code), following = tl->retired.len - at;

	if (!fw_buf_grow(&tl->retired, sizeof(code)))
		return;
	memmove(tl->retired.data + at + sizeof(code), tl->retired.data + at, following);
	fw_put_le(tl->retired.data + at, sizeof(code), code);
}

void tl_reinstate(struct tl *tl, uint32_t tag, size_t number)
{
	if (!tl_is_retired(tl, tag, number))
		return;

	size_t at = place_of(tl, code_of(tag, number)), len = tl->retired.len - sizeof(uint64_t);

	memmove(tl->retired.data + at, tl->retired.data + at + sizeof(uint64_t), len - at);
	fw_buf_truncate(&tl->retired, len);
}
