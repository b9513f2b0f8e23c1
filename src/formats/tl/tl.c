/* Finding lists, measuring them, and copying one for another address. */
#include "formats/tl/tl.h"

#include "formats/tl/check.h"
#include "formats/tl/edit.h"
#include "formats/tl/make.h"
#include "formats/tl/state.h"
#include "formats/tl/tree.h"
#include "util/text.h"

#include <inttypes.h>

static uint64_t file_size_after(const struct fw_stored_table *table, struct fw_span edited)
{
	uint64_t size = table->base.source->store->size;

	if (((const struct tl *)table)->ends_at_used)
		return edited.len;
	return size == tl_total(fw_buf_span(&table->stored)) ? tl_total(edited)
							     : FW_MAX(size, edited.len);
}

/* Decides the kind of checksum, and how far the list may grow. */
static void set_up(struct tl *tl, uint64_t room)
{
	struct fw_stored_table *stored = &tl->stored;
	const struct fw_source *source = stored->base.source;
	struct fw_span bytes = stored->table.bytes;
	uint64_t chosen = fw_setting_or(&source->image->options->settings, "tl_checksum", FW_UNSET);

	tl->checksum = chosen != FW_UNSET && tl_has_checksum_flag(bytes)
			       ? (enum checksum_kind)chosen
			       : tl_detect_checksum(bytes);
	stored->table.limit = stored->base.size = FW_MAX(FW_MIN(tl_total(bytes), room), bytes.len);
	if (!stored->base.offset && source->store->size == stored->base.size &&
	    source->store->ops->resize) {
		tl->ends_at_used = bytes.len == room && room < tl_total(bytes);
		stored->size_after = file_size_after;
		stored->table.limit = FW_MAX_TABLE;
	}
}

static int try_list(struct fw_source *source, uint64_t offset, bool expected)
{
	uint8_t start[LIST_HEADER] = { 0 };
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	struct fw_span header = fw_span(start, FW_MIN(sizeof(start), room));
	struct fw_stored_table *table;
	int rc = fw_store_read(source->store, offset, start, header.len);

	if (rc < 0)
		return rc;
	rc = tl_check_header(header);
	if (rc < 0)
		return expected ? rc : 0;
	/* Boot code holds the signature too, and so does a saved register. */
	if (!expected && (tl_used(header) > FW_MIN(tl_total(header), room) ||
			  start[LIST_ALIGNMENT] > TL_MAX_ALIGNMENT))
		return 0;
	rc = fw_table_found(source, &tl_format, sizeof(struct tl), offset,
			    FW_MIN(tl_used(header), room), &table);
	if (rc < 0)
		return rc;
	set_up((struct tl *)table, room);
	return tl_validate(table->table.bytes) == -E2BIG ? -E2BIG : 0;
}

static int refuse_bloblist(struct fw_source *source, uint64_t offset, bool expected)
{
	return fw_fail(EMEDIUMTYPE, "it is a legacy U-Boot bloblist (magic 0xb00757a3, up to "
				    "U-Boot 2024.01), not a transfer list");
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC("\x0b\xb1\x0f\x4a"), try_list, TL_GRANULE },
	{ FW_MAGIC("\xff\xd0\x6e\x00"), try_list, TL_GRANULE },
	{ FW_MAGIC("\xa3\x57\x07\xb0"), refuse_bloblist },
	{ 0 },
};

static int map_list(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct fw_span list = instance->table.bytes;
	struct entry entry = { 0 };

	fw_map_add(map, 0, fw_round_up(list.data[LIST_HEADER_SIZE], TL_GRANULE), "header");
	for (size_t i = 0; tl_next(list, &entry) > 0; i++)
		fw_map_add(map, entry.offset, fw_round_up(entry.end, TL_GRANULE) - entry.offset,
			   "%s", entry_name(i, entry.tag).text)
			->is_free = entry.tag == TAG_VOID;
	return fw_map_bar(map, FW_MAX(tl_total(list), list.len),
			  tl_validate(list) ? "unreadable or free" : "free", "%s", title);
}

static void measure(const struct fw_structure *structure, struct fw_space *space)
{
	struct fw_span list = tl_list(structure).bytes;
	uint64_t used = list.len;

	for (struct entry entry = { 0 }; tl_next(list, &entry) > 0;)
		used -= entry.tag == TAG_VOID ? entry.end - entry.offset : 0;
	space->used += used;
	space->free += FW_MAX(tl_total(list), used) - used;
}

/* The retired numbers, and then a byte for the kind of checksum. */
static void save(const struct fw_structure *structure, struct fw_buf *out)
{
	const struct tl *tl = (const struct tl *)structure;

	fw_buf_add(out, fw_buf_span(&tl->retired));
	fw_buf_add_le(out, 1, tl->checksum);
}

static void restore(struct fw_structure *structure, struct fw_buf *saved)
{
	struct tl *tl = (struct tl *)structure;
	struct fw_buf later = tl->retired;

	tl->checksum = (enum checksum_kind)saved->data[saved->len - 1];
	fw_buf_truncate(saved, saved->len - 1);
	tl->retired = *saved;
	*saved = later;
}

static void close_list(struct fw_structure *structure)
{
	fw_buf_free(&((struct tl *)structure)->retired);
}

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
	fw_put(out->data, LIST_TOTAL, fw_round_down(FW_MIN(size - *shift, UINT32_MAX), TL_GRANULE));
	tl_seal(out, list.checksum);
	return 0;
}

int tl_check_address(uint64_t address)
{
	if (address && address % TL_GRANULE == 0)
		return 0;
	return fw_fail(EINVAL, "the address of a transfer list is a multiple of 8, and not zero");
}

static const struct fw_parameter option_rows[] = {
	{ "tl_checksum", "KIND", "sum or xor, for a transfer list that fits both or neither",
	  .words = (const char *const[]){ "sum", "xor", NULL } },
	{ "base", "ADDRESS", "where a transfer list lies in memory; its offset by default",
	  UINT64_MAX - 1, .check = tl_check_address },
	{ 0 },
};

static const struct fw_codec codec = { &tl_row, .check = tl_check, .repair = tl_repair,
				       .map = map_list };

const struct fw_format tl_format = {
	.name = "tl",
	.description = "a transfer list",
	.seals_contents = true,
	.options = option_rows,
	.makers = tl_makers,
	.magics = magics,
	.codec = &codec,
	.measure = measure,
	.save = save,
	.restore = restore,
	.close = close_list,
};
