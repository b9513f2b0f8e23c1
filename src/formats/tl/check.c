#include "formats/tl/check.h"

#include "formats/tl/edit.h"
#include "formats/tl/nested.h"
#include "formats/tl/state.h"

#include <stdio.h>

#define FIRST_RESERVED_TAG 0x800000
#define LAST_RESERVED_TAG 0xffefff

/* Both kinds were in use under version 1, and a wrong checksum does not say which was meant. */
static bool knows_checksum_kind(const struct fw_structure *structure)
{
	return tl_list(structure).bytes.data[LIST_VERSION] > 1 ||
	       fw_setting_text(&structure->source->image->options->settings, "tl_checksum");
}

static void check_entry(const struct fw_image *image, const struct list *list,
			const struct entry *entry, const char *place, struct fw_check *findings)
{
	const struct tag *tag = tag_of(entry->tag);

	if (check_subtype(image, tag, entry->data) < 0)
		fw_problem(findings, place, FW_WARNING, "%s", fw_error());
	if (tl_is_uboots(list) && entry->tag &&
	    tl_alignment_of(list, entry) < list->bytes.data[LIST_ALIGNMENT])
		fw_problem(findings, place, FW_WARNING,
			   "U-Boot misses it, because it lacks the list's alignment");

	if (entry->tag >= FIRST_RESERVED_TAG && entry->tag <= LAST_RESERVED_TAG)
		fw_problem(findings, place, FW_WARNING,
			   "its tag is reserved; private ones start at 0xfff000");
	if (entry->tag == TAG_TPM_LOG && !tl_is_uboots(list) &&
	    lacks_prefix(image, tag, entry->data))
		fw_problem(findings, place, FW_WARNING,
			   "the event log lacks the 4 bytes of flags before it, so only U-Boot "
			   "reads it");
}

static void check_reserved(const struct list *list, const char *place, struct fw_check *findings)
{
	uint64_t flags = fw_get(list->bytes, LIST_FLAGS) & ~(uint64_t)TL_HAS_CHECKSUM;

	if (flags)
		fw_problem(findings, place, FW_WARNING, "it has the reserved flags %#x",
			   (unsigned)flags);
	if (tl_total(list->bytes) % TL_GRANULE)
		fw_problem(findings, place, FW_WARNING, "its total_size is no multiple of 8");
	if (list->checksum == CHECKSUM_NONE && list->bytes.data[LIST_CHECKSUM])
		fw_problem(findings, place, FW_WARNING,
			   "it has no checksum, but its checksum byte is not 0");
}

int tl_check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	const struct fw_structure *structure = instance->structure;
	struct list list = tl_list(structure);
	bool is_whole = !tl_validate(list.bytes);
	struct entry entry = { 0 };

	fw_looked_at(findings, place, "the header, %s, and %zu entries",
		     list.checksum == CHECKSUM_NONE ? "which has no checksum" : "the checksum",
		     tl_count(list.bytes));
	if (!is_whole)
		fw_problem(findings, place, fw_restore, "%s", fw_error());

	bool is_editable = is_whole && !tl_why_read_only(list.bytes);

	if (!tl_checksum_holds(&list) && list.bytes.len == tl_used(list.bytes))
		fw_problem(findings, place,
			   !is_editable ? fw_restore
			   : knows_checksum_kind(structure)
				   ? fw_run_reseal
				   : "run fwfsctl check --repair with -o tl_checksum=sum or xor",
			   "the checksum is wrong, so firmware refuses the list");
	if (is_editable)
		check_reserved(&list, place, findings);
	if (list.checksum == CHECKSUM_XOR && list.bytes.data[LIST_VERSION] > 1)
		fw_problem(findings, place, FW_WARNING,
			   "its checksum is an XOR, but readers of version 2 expect a sum");
	for (size_t i = 0; tl_next(list.bytes, &entry) > 0; i++) {
		char own_place[128];

		snprintf(own_place, sizeof(own_place), "%s/entries/%s", place,
			 entry_name(i, entry.tag).text);
		check_entry(structure->source->image, &list, &entry, own_place, findings);
	}
	return 0;
}

int tl_repair(struct fw_instance *instance)
{
	FW_AUTO_BUF(edited);
	struct fw_structure *structure = instance->structure;
	struct list list = tl_list(structure);

	if (tl_validate(list.bytes) < 0 || tl_why_read_only(list.bytes) ||
	    tl_checksum_holds(&list) || !knows_checksum_kind(structure))
		return 0;
	fw_buf_add(&edited, list.bytes);

	int rc = tl_commit((struct tl *)structure, &edited, 0);

	return rc < 0 ? rc : 1;
}
