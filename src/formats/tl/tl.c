/* Finding, checking and storing lists. */
#include "formats/image.h"
#include "formats/scan.h"
#include "formats/tl/internal.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>

#define BLOBLIST_MAGIC 0xb00757a3

struct list tl_list(const struct fw_structure *structure)
{
	const struct tl *tl = (const struct tl *)structure;
	uint64_t base = structure->source->image->options->base;

	return (struct list){ tl->stored.table.bytes, tl->checksum,
			      base == FW_UNSET ? structure->offset : base };
}

static uint64_t file_size_after(const struct fw_stored_table *table, struct fw_span edited)
{
	uint64_t size = table->base.source->store->size;

	if (((const struct tl *)table)->ends_at_used)
		return edited.len;
	return size == tl_total(fw_buf_span(&table->stored)) ? tl_total(edited)
							     : FW_MAX(size, edited.len);
}

static void settle(struct tl *tl, uint64_t room)
{
	struct fw_stored_table *stored = &tl->stored;
	const struct fw_source *source = stored->base.source;
	struct fw_span bytes = stored->table.bytes;
	int chosen = source->image->options->tl_checksum;

	tl->checksum = chosen >= 0 && tl_has_checksum_flag(bytes) ? (enum checksum_kind)chosen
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
	uint8_t start[LIST_HEADER];
	uint64_t room = fw_unclaimed_end(source, offset) - offset;
	struct fw_span header = fw_span(start, FW_MIN(sizeof(start), room));
	struct fw_stored_table *table;
	int rc = fw_store_read(source->store, offset, start, header.len);

	if (rc < 0)
		return rc;
	if (fw_le(header, 0, 4) == BLOBLIST_MAGIC)
		return expected ? fw_fail(EMEDIUMTYPE,
					  "it is a legacy U-Boot bloblist (magic 0xb00757a3, up to "
					  "U-Boot 2024.01), not a transfer list")
				: 0;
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
	settle((struct tl *)table, room);
	return tl_validate(table->table.bytes) == -E2BIG ? -E2BIG : 0;
}

static int probe(struct fw_source *source)
{
	static const char signatures[][4] = { "\x0b\xb1\x0f\x4a", "\xff\xd0\x6e\x00",
					      "\xa3\x57\x07\xb0" };
	static const struct fw_scan scan = { signatures, FW_COUNT(signatures), TL_GRANULE,
					     .try = try_list };

	return fw_scan(source, &scan);
}

int tl_commit(struct tl *tl, struct fw_buf *edited, int rc)
{
	if (!rc)
		rc = edited->failed ? fw_no_memory() : tl_validate(fw_buf_span(edited));
	if (rc < 0)
		return rc;
	tl_seal(edited, tl->checksum);
	return tl->stored.table.replace(&tl->stored.table, fw_buf_span(edited));
}

/* Bytes that are all zeros or all ones are taken to be nobody's. */
static int check_free(const struct fw_structure *structure, uint64_t total)
{
	FW_AUTO_BUF(gained);
	uint64_t room = fw_unclaimed_end(structure->source, structure->offset) - structure->offset;

	room = FW_MIN(room, FW_MAX_TABLE);
	if (total > room)
		return fw_fail(ENOSPC,
			       "%" PRIu64 " bytes are missing: there is room for %" PRIu64 " here",
			       total - room, room);

	int rc = fw_store_append_to(structure->source->store, structure->offset + structure->size,
				    total - structure->size, &gained);

	if (!rc && ((gained.data[0] && gained.data[0] != 0xff) ||
		    memcmp(gained.data, gained.data + 1, gained.len - 1) != 0))
		return fw_fail(ENOSPC,
			       "the bytes after the list are in use; fwfsctl relocate can move it");
	return rc;
}

int tl_set_total(struct tl *tl, uint64_t total)
{
	FW_AUTO_BUF(edited);
	struct fw_stored_table *stored = &tl->stored;
	bool claims_more = !stored->size_after && total > stored->base.size;
	int rc = claims_more ? check_free(&stored->base, total) : 0;

	if (total < stored->table.bytes.len)
		return fw_fail(ENOSPC, "%" PRIu64 " bytes are missing: the list uses %zu",
			       stored->table.bytes.len - total, stored->table.bytes.len);
	fw_buf_add(&edited, stored->table.bytes);
	if (!edited.failed)
		fw_put_le(edited.data + LIST_TOTAL, 4, total);
	rc = tl_commit(tl, &edited, rc);
	if (!rc && claims_more)
		stored->table.limit = stored->base.size = total;
	return rc;
}

/* Both kinds were in use under version 1, and a wrong checksum does not say which was meant. */
static bool knows_checksum_kind(const struct fw_structure *structure)
{
	return tl_list(structure).bytes.data[LIST_VERSION] > 1 ||
	       structure->source->image->options->tl_checksum >= 0;
}

static int check_entry(const struct list *list, const struct entry *entry, const char *place,
		       bool is_editable, struct fw_check *findings)
{
	const struct tag *tag = tag_of(entry->tag);
	int rc = tag->validate ? tag->validate(entry->data) : 0;

	if (rc == -ENOMEM)
		return rc;
	if (rc < 0)
		fw_problem(findings, place, FW_WARNING, "%s", fw_error());
	if (tl_is_uboots(list) && entry->tag &&
	    tl_alignment_of(list, entry) < list->bytes.data[LIST_ALIGNMENT])
		fw_problem(findings, place, FW_WARNING,
			   "U-Boot misses it, because it lacks the list's alignment");

	unsigned repairable = findings->repairable;

	rc = tag->check ? tag->check(entry->data, place, findings) : 0;
	if (!is_editable)
		findings->repairable = repairable;
	return rc;
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	struct list list = tl_list(structure);
	bool is_whole = !tl_validate(list.bytes);
	struct entry entry = { 0 };
	int rc = 0;

	if (!is_whole)
		fw_problem(findings, structure->path, fw_restore, "%s", fw_error());

	bool is_editable = is_whole && !tl_why_foreign(list.bytes);

	if (!tl_checksum_holds(&list) && list.bytes.len == tl_used(list.bytes))
		fw_problem(findings, structure->path,
			   !is_editable ? fw_restore
			   : knows_checksum_kind(structure)
				   ? fw_run_repair
				   : "run fwfsctl check --repair with -o tl_checksum=sum or xor",
			   "the checksum is wrong, so firmware refuses the list");
	if (list.checksum == CHECKSUM_XOR && list.bytes.data[LIST_VERSION] > 1)
		fw_problem(findings, structure->path, FW_WARNING,
			   "its checksum is an XOR, but readers of version 2 expect a sum");
	for (size_t i = 0; !rc && tl_next(list.bytes, &entry) > 0; i++) {
		char place[128];

		snprintf(place, sizeof(place), "%s/entries/%03zu-%s", structure->path, i,
			 tag_name(entry.tag, 0).text);
		rc = check_entry(&list, &entry, place, is_editable, findings);
	}
	return rc;
}

static int repair(struct fw_structure *structure)
{
	FW_AUTO_BUF(edited);
	struct list list = tl_list(structure);

	if (tl_validate(list.bytes) < 0 || tl_why_foreign(list.bytes) ||
	    (!tl_checksum_holds(&list) && !knows_checksum_kind(structure)))
		return 0;
	fw_buf_add(&edited, list.bytes);

	int rc = fw_buf_status(&edited);

	for (struct entry entry = { 0 }; !rc && tl_next(list.bytes, &entry) > 0;)
		if (entry.tag == TAG_ACPI)
			rc = repair_acpi(edited.data + entry.end - entry.data.len, entry.data.len);
	if (rc < 0 || (tl_checksum_holds(&list) && fw_equal(list.bytes, fw_buf_span(&edited))))
		return rc;
	return tl_commit((struct tl *)structure, &edited, 0);
}

static int map_list(struct fw_structure *structure, struct fw_map *map)
{
	struct fw_span list = tl_list(structure).bytes;
	struct entry entry = { 0 };

	fw_map_add(map, 0, fw_round_up(list.data[LIST_HEADER_SIZE], TL_GRANULE), "header");
	for (size_t i = 0; tl_next(list, &entry) > 0; i++)
		fw_map_add(map, entry.offset, fw_round_up(entry.end, TL_GRANULE) - entry.offset,
			   "%03zu-%s", i, tag_name(entry.tag, 0).text)
			->is_free = entry.tag == TAG_VOID;
	return fw_map_bar(map, FW_MAX(tl_total(list), list.len),
			  tl_validate(list) ? "unreadable or free" : "free", "%s", structure->path);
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
	fw_put_le(out->data, 4, TL_SIGNATURE);
	out->data[LIST_VERSION] = (uint8_t)version;
	out->data[LIST_HEADER_SIZE] = LIST_HEADER;
	out->data[LIST_ALIGNMENT] = (uint8_t)alignment;
	fw_put_le(out->data + LIST_USED, 4, LIST_HEADER);
	fw_put_le(out->data + LIST_TOTAL, 4, total);
	out->data[LIST_FLAGS] = checksum == CHECKSUM_NONE ? 0 : TL_HAS_CHECKSUM;
	tl_seal(out, checksum);
	return 0;
}

int tl_relocate(struct fw_structure *structure, uint64_t address, uint64_t size, uint64_t *shift,
		struct fw_buf *out)
{
	struct list list = tl_list(structure);
	unsigned alignment = FW_MIN(FW_MAX(list.bytes.data[LIST_ALIGNMENT], 3), TL_MAX_ALIGNMENT);
	int rc = tl_validate(list.bytes);

	if (rc < 0 || !tl_checksum_holds(&list))
		return fw_fail(EUCLEAN, "the list is damaged; see fwfsctl check");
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
	fw_buf_add(out, list.bytes);
	if (out->failed)
		return fw_no_memory();
	fw_put_le(out->data + LIST_TOTAL, 4,
		  fw_round_down(FW_MIN(size - *shift, UINT32_MAX), TL_GRANULE));
	tl_seal(out, list.checksum);
	return 0;
}

const struct fw_format tl_format = {
	.name = "tl",
	.description = "a transfer list",
	.probe = probe,
	.attach = tl_attach,
	.check = check,
	.repair = repair,
	.map = map_list,
	.sync = fw_table_sync,
	.close = fw_table_close,
};
