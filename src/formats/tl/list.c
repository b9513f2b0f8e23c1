#include "formats/tl/list.h"

#include "util/checksum.h"
#include "util/limits.h"

#include <inttypes.h>

#define OLD_HEADER 16
#define SHORTEST_HEADER 20 /* without the reserved word */

const char *const tl_checksum_words[] = { "sum", "xor", "none", NULL };

static bool is_old(struct fw_span list)
{
	return fw_get(list, LIST_SIGNATURE) == TL_OLD_SIGNATURE;
}

int tl_next(struct fw_span list, struct entry *entry)
{
	size_t offset =
		fw_round_up(entry->end ? entry->end : fw_le(list, LIST_HEADER_SIZE, 1), TL_GRANULE);
	uint64_t header = fw_le(list, offset + ENTRY_HEADER_SIZE, 1);
	uint64_t size = fw_get(list, offset + ENTRY_DATA_SIZE);

	if (offset >= list.len)
		return 0;
	if (!fw_fits(offset, FW_MAX(header, ENTRY_HEADER) + size, list.len))
		return fw_fail(EUCLEAN, "the entry at %#zx passes the end of the list, at %#zx",
			       offset, list.len);
	if (header < ENTRY_HEADER)
		return fw_fail(EUCLEAN,
			       "the entry at %#zx gives its header size as %" PRIu64 ", under 8",
			       offset, header);
	*entry = (struct entry){ (uint32_t)fw_get(list, offset + ENTRY_TAG), offset,
				 offset + header + size, fw_slice(list, offset + header, size) };
	return 1;
}

size_t tl_count(struct fw_span list)
{
	size_t count = 0;

	for (struct entry entry = { 0 }; tl_next(list, &entry) > 0;)
		count++;
	return count;
}

int tl_check_header(struct fw_span list)
{
	uint64_t header = fw_le(list, LIST_HEADER_SIZE, 1);
	size_t least = is_old(list) ? OLD_HEADER : SHORTEST_HEADER;

	if (list.len < least)
		return fw_fail(ENODATA, "truncated: a transfer list's header needs %zu bytes",
			       least);
	if (!list.data[LIST_VERSION])
		return fw_fail(EUCLEAN, "the transfer list has version 0, which is invalid");
	if (header < least || header > tl_used(list))
		return fw_fail(EUCLEAN,
			       "the transfer list gives its header size as %" PRIu64
			       "; it must be from %zu to its used_size, %" PRIu64,
			       header, least, tl_used(list));
	return 0;
}

int tl_validate(struct fw_span list)
{
	struct entry entry = { 0 };
	int rc;

	if (list.len < tl_used(list))
		return fw_fail(EUCLEAN, "truncated: the list uses %" PRIu64 " bytes but has %zu",
			       tl_used(list), list.len);
	for (size_t count = 0; (rc = tl_next(list, &entry)) > 0;)
		if (++count > FW_MAX_ENTRIES)
			return fw_fail(E2BIG, "the transfer list passes the limit of %d entries",
				       FW_MAX_ENTRIES);
	if (!rc && tl_used(list) > tl_total(list))
		return fw_fail(EUCLEAN, "used_size, %" PRIu64 ", is above total_size, %" PRIu64,
			       tl_used(list), tl_total(list));
	return rc;
}

const char *tl_why_read_only(struct fw_span list)
{
	bool is_larger = list.data[LIST_HEADER_SIZE] > LIST_HEADER;

	if (is_old(list))
		return "the list has the signature of version 0.9";
	if (list.data[LIST_VERSION] > 2)
		return "the list's version is later than 2";
	for (struct entry entry = { 0 }; tl_next(list, &entry) > 0;)
		is_larger |= list.data[entry.offset + ENTRY_HEADER_SIZE] > ENTRY_HEADER;
	return is_larger ? "the list has larger headers than versions 1 and 2 define" : NULL;
}

bool tl_has_checksum_flag(struct fw_span list)
{
	return is_old(list) || fw_get(list, LIST_FLAGS) & TL_HAS_CHECKSUM;
}

bool tl_is_uboots(const struct list *list)
{
	return list->checksum == CHECKSUM_SUM && !tl_has_checksum_flag(list->bytes);
}

enum checksum_kind tl_detect_checksum(struct fw_span list)
{
	if (!fw_sum8(list))
		return CHECKSUM_SUM;
	if (!tl_has_checksum_flag(list))
		return CHECKSUM_NONE;
	return fw_xor8(list) || is_old(list) ? CHECKSUM_SUM : CHECKSUM_XOR;
}

bool tl_checksum_holds(const struct list *list)
{
	return list->checksum == CHECKSUM_NONE ||
	       !(list->checksum == CHECKSUM_XOR ? fw_xor8 : fw_sum8)(list->bytes);
}

/*
 * Changes a byte that means nothing, so that the list no longer sums to zero.
 * One XOR checksum in 256 defeats any single byte, but then not the next.
 */
static bool break_tie_with(struct fw_buf *list, size_t spare, enum checksum_kind kind)
{
	uint8_t *checksum = &list->data[LIST_CHECKSUM], *byte = &list->data[spare];
	uint8_t before = *checksum + *byte, agreeing = (uint8_t) ~(*checksum ^ *byte);
	uint8_t bit = agreeing && kind == CHECKSUM_XOR ? agreeing & -agreeing : 1;

	*byte ^= bit;
	if (kind == CHECKSUM_XOR)
		*checksum ^= bit;
	return (uint8_t)(*checksum + *byte) != before;
}

static bool break_tie(struct fw_buf *list, enum checksum_kind kind, bool in_voids)
{
	for (struct entry entry = { 0 }; tl_next(fw_buf_span(list), &entry) > 0;) {
		size_t end = FW_MIN(fw_round_up(entry.end, TL_GRANULE), list->len);

		for (size_t at = entry.end - (in_voids && !entry.tag ? entry.data.len : 0);
		     at < end; at++)
			if (break_tie_with(list, at, kind))
				return true;
	}
	return false;
}

void tl_seal(struct fw_buf *list, enum checksum_kind kind)
{
	if (kind == CHECKSUM_SUM) {
		fw_seal_sum8(list->data, list->len, LIST_CHECKSUM);
		return;
	}
	if (kind == CHECKSUM_XOR)
		list->data[LIST_CHECKSUM] ^= fw_xor8(fw_buf_span(list));
	if (!fw_sum8(fw_buf_span(list)) && !break_tie(list, kind, false))
		break_tie(list, kind, true);
}

int tl_new(uint64_t total, unsigned version, enum checksum_kind checksum, unsigned alignment,
	   struct fw_buf *out)
{
	if (total < LIST_HEADER || total % TL_GRANULE)
		return fw_fail(EINVAL,
			       "the size of a transfer list is a multiple of 8, from 24 up");
	if (version != 1 && version != 2)
		return fw_fail(EINVAL, "the version of a transfer list is 1 or 2");
	if (!fw_buf_grow(out, LIST_HEADER))
		return fw_no_memory();
	fw_put(out->data, LIST_SIGNATURE, TL_SIGNATURE);
	out->data[LIST_VERSION] = (uint8_t)version;
	out->data[LIST_HEADER_SIZE] = LIST_HEADER;
	out->data[LIST_ALIGNMENT] = (uint8_t)alignment;
	fw_put(out->data, LIST_USED, LIST_HEADER);
	fw_put(out->data, LIST_TOTAL, total);
	fw_put(out->data, LIST_FLAGS, checksum == CHECKSUM_NONE ? 0 : TL_HAS_CHECKSUM);
	tl_seal(out, checksum);
	return 0;
}
