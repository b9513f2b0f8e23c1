/* A copy of a list for another place. */
#include "formats/tl/state.h"
#include "formats/tl/tl.h"

#include <inttypes.h>

int tl_relocate(struct fw_structure *structure, uint64_t address, uint64_t size, uint64_t *shift,
		struct fw_buf *out)
{
	struct list list = tl_list(structure);
	unsigned alignment = FW_MIN(FW_MAX(list.bytes.data[LIST_ALIGNMENT], 3), TL_MAX_ALIGNMENT);
	int rc = tl_validate(list.bytes);

	if (rc < 0 || !tl_checksum_holds(&list))
		return fw_fail(EUCLEAN, "the list is damaged; see fwfsctl check");
	if (list.bytes.data[LIST_VERSION] > 2)
		return fw_fail(
			ENOTSUP,
			"the list has version %u, and one later than 2 must not be relocated",
			list.bytes.data[LIST_VERSION]);
	if (list.base % TL_GRANULE)
		return fw_fail(EINVAL, "the list's offset is no multiple of 8, so it cannot be its "
				       "address; give -o base=ADDRESS");
	for (struct entry entry = { 0 }; tl_next(list.bytes, &entry) > 0;)
		if (entry.tag != TAG_VOID)
			alignment = FW_MAX(alignment, tl_alignment_of(&list, &entry));
	*shift = (list.base - address) & ((UINT64_C(1) << alignment) - 1);

	uint64_t needed = *shift + fw_round_up(list.bytes.len, TL_GRANULE);

	if (size == FW_UNSET)
		size = FW_MAX(*shift + tl_total(list.bytes), needed);
	if (size < needed)
		return fw_fail(ENOSPC,
			       "%" PRIu64 " bytes are missing: the list needs %" PRIu64 " there",
			       needed - size, needed);
	if (size - 1 > UINT64_MAX - address)
		return fw_fail(EINVAL, "%" PRIu64 " bytes at %#" PRIx64 " pass the end of memory",
			       size, address);
	fw_buf_add(out, list.bytes);
	if (out->failed)
		return fw_no_memory();
	fw_put_le(out->data + LIST_TOTAL, 4,
		  fw_round_down(FW_MIN(size - *shift, UINT32_MAX), TL_GRANULE));
	tl_seal(out, list.checksum);
	return 0;
}
