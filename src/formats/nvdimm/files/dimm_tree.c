#include "formats/nvdimm/files/dimm_tree.h"

#include "formats/nvdimm/edit/capacity.h"
#include "formats/nvdimm/edit/space.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/positions.h"
#include "formats/nvdimm/namespaces/update.h"
#include "formats/nvdimm/rescue/saved_area.h"
#include "formats/nvdimm/rescue/undelete.h"
#include "util/parse.h"

static struct dimm *dimm_of(const struct fw_node *node)
{
	return node->owner;
}

static int show_version(const struct fw_node *node, struct fw_buf *out)
{
	const struct dimm *dimm = node->owner;
	struct fw_span index = dimm_index(dimm, dimm->current == 1);

	if (dimm->current < 0)
		fw_buf_puts(out, "none");
	else
		fw_buf_printf(out, "%u.%u", (unsigned)fw_get(index, INDEX_MAJOR),
			      (unsigned)fw_get(index, INDEX_MINOR));
	return 0;
}

/* With labels, what was the DIMM's one namespace becomes free space. */
static int check_may_divide(const struct fw_node *node)
{
	struct dimm *dimm = node->owner;
	int rc = 0;

	for_each_namespace(ns, dimm->nvdimm)
		if (!rc && ns->dimm == dimm)
			rc = check_not_busy(ns);
	if (rc < 0 || node->tree->allow_delete)
		return rc;
	rc = dimm->data ? fw_store_is_blank(dimm->data, 0, dimm->data->size) : 1;
	if (rc < 0 || (rc && fw_is_zero(dimm->bytes.data, dimm->bytes.len)))
		return FW_MIN(rc, 0);
	return fw_check_may_destroy(node->tree, "giving labels to a DIMM that is not blank");
}

static int store_version(struct fw_node *node, struct fw_span text)
{
	struct dimm *dimm = node->owner;
	int version = fw_parse_choice(text, label_versions);

	if (version < 0)
		return version;
	if (dimm->current >= 0)
		return fw_fail(EPERM, "only a label area without an index can be given a version");

	int rc = check_may_divide(node);

	if (rc < 0)
		return rc;
	rc = dimm_init_area(dimm, LABEL_V11_SIZE << version);
	nvdimm_find_positions(dimm->nvdimm);
	if (!rc && (dimm->member.is_known || dimm->nfit_set))
		rc = dimm_save_membership(dimm);
	return nvdimm_reassemble(dimm->nvdimm, rc);
}

static uint64_t capacity(const struct fw_node *node)
{
	return dimm_of(node)->data ? dimm_of(node)->data->size : 0;
}

static uint64_t free_size(const struct fw_node *node)
{
	struct dimm *dimm = node->owner;
	uint64_t size = 0;

	available_size(dimm->nvdimm, &(struct set){ 1, { dimm } }, MODE_RAW, true, &size);
	return size;
}

static uint64_t area_size(const struct fw_node *node)
{
	return node->bytes.len;
}

static uint64_t slot_count(const struct fw_node *node)
{
	return dimm_of(node)->current < 0 ? 0 : dimm_of(node)->geometry.slots;
}

static uint64_t free_slots(const struct fw_node *node)
{
	return slot_count(node) ? dimm_free_slots(node->owner) : 0;
}

static bool has_labels(const struct fw_node *node)
{
	return dimm_has_labels(node->owner);
}

static int check_has_labels(const struct fw_node *node)
{
	return has_labels(node)
		       ? 0
		       : fw_fail(EINVAL, "the DIMM has no labels; write label_version first");
}

static uint64_t cookie(const struct fw_node *node)
{
	return dimm_of(node)->member.cookie;
}

static int store_cookie(struct fw_node *node, struct fw_span text)
{
	struct dimm *dimm = node->owner;
	struct set set;
	uint64_t value;
	int rc = check_has_labels(node);

	if (!rc)
		rc = fw_parse_number(text, UINT64_MAX, &value);
	if (!rc && !value)
		rc = fw_fail(EINVAL, "no set has a cookie of zero");
	if (!rc)
		rc = set_of(dimm->nvdimm, dimm, &set);
	return rc < 0 ? rc : set_move(dimm->nvdimm, &set, value);
}

static int show_qemu_slot(const struct fw_node *node, struct fw_buf *out)
{
	int slot = qemu_slot_of(cookie(node), dimm_of(node)->geometry.label_size);

	if (slot < 0)
		fw_buf_puts(out, "none");
	else
		fw_buf_printf(out, "%d", slot);
	return 0;
}

static int store_qemu_slot(struct fw_node *node, struct fw_span text)
{
	struct dimm *dimm = node->owner;
	uint64_t slot;
	int rc = check_has_labels(node);

	if (!rc)
		rc = fw_parse_number(text, QEMU_SLOTS - 1, &slot);
	return rc < 0 ? rc
		      : set_move(dimm->nvdimm, &(struct set){ 1, { dimm } },
				 qemu_cookie((unsigned)slot, dimm->geometry.label_size));
}

static uint64_t ways(const struct fw_node *node)
{
	return dimm_of(node)->member.ways;
}

static uint64_t position(const struct fw_node *node)
{
	return dimm_of(node)->member.position;
}

static bool is_in_nfit(const struct fw_node *node)
{
	return dimm_of(node)->nfit_set;
}

static uint64_t serial(const struct fw_node *node)
{
	return dimm_of(node)->nfit_set->members[position(node)].serial;
}

static uint64_t start(const struct fw_node *node)
{
	return mapping_start(node->owner);
}

static int store_capacity(struct fw_node *node, struct fw_span text)
{
	uint64_t size;
	int rc = fw_parse_size(text, capacity(node), MAX_DPA, &size);

	return rc < 0 ? rc : dimm_grow(node->owner, size);
}

static const struct fw_row dimm_rows[] = {
	{ "capacity", "Bytes of data before the label area; writing it grows the image",
	  FW_COMPUTED(fw_decimal, capacity), .store = store_capacity },
	{ "available_size", "Bytes of it that no label claims", FW_COMPUTED(fw_decimal, free_size),
	  .present = has_labels },
	{ "label_version", "1.1, 1.2, or none; writing it sets up a blank label area",
	  .show = show_version, .store = store_version },
	{ "label_size", "Bytes in the label area", FW_COMPUTED(fw_decimal, area_size) },
	{ "slot_count", "Label slots in the area", FW_COMPUTED(fw_decimal, slot_count) },
	{ "free_slots", "Slots without a live label", FW_COMPUTED(fw_decimal, free_slots) },
	{ "cookie", "The interleave-set cookie of its labels; writing it changes them all",
	  FW_COMPUTED(fw_hex, cookie), .store = store_cookie, .present = has_labels },
	{ "qemu_slot",
	  "The QEMU slot in which Linux accepts that cookie, or none; writing it moves the image",
	  .flags = FW_DERIVED, .show = show_qemu_slot, .store = store_qemu_slot,
	  .present = has_labels },
	{ "ways", "How many DIMMs its interleave set has", FW_COMPUTED(fw_decimal, ways),
	  .present = has_labels },
	{ "position", "Its place among them", FW_COMPUTED(fw_decimal, position),
	  .present = has_labels },
	{ "serial", "Its serial number in the NFIT", FW_COMPUTED(fw_hex, serial),
	  .present = is_in_nfit },
	{ "mapping_start", "Where the NFIT says that its mapped part starts",
	  FW_COMPUTED(fw_hex, start), .present = is_in_nfit },
	{ 0 },
};

static int show_state(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_puts(out, dimm_slot_is_live(node->owner, node->index) ? "live" : "stale");
	return 0;
}

static int store_state(struct fw_node *node, struct fw_span text)
{
	static const char *const states[] = { "stale", "live", NULL };
	int is_live = fw_parse_choice(text, states);

	if (is_live < 0 || is_live == dimm_slot_is_live(node->owner, node->index))
		return FW_MIN(is_live, 0);
	return is_live ? slot_undelete(node->owner, node->index)
		       : fw_fail(EPERM, "only live can be written; rmdir deletes a namespace");
}

static int show_claim(const struct fw_node *node, struct fw_buf *out)
{
	struct label label;

	dimm_read_label(node->owner, node->index, &label);
	fw_buf_puts(out, mode_name(mode_claimed(label_claim(&label))));
	return 0;
}

static bool is_v12(const struct fw_node *node)
{
	return node->bytes.len == LABEL_V12_SIZE;
}

static const struct fw_row label_rows[] = {
	{ "uuid", "The namespace's UUID", FW_AT(fw_uuid, LABEL_UUID, 16) },
	{ "name", "The namespace's name", FW_AT(fw_text, LABEL_NAME, LABEL_NAME_SIZE) },
	{ "flags", "0x1 ROLABEL, 0x2 LOCAL, 0x8 UPDATING", FW_AT(fw_hex, LABEL_FLAGS) },
	{ "nlabel", "How many labels the namespace has", FW_AT(fw_decimal, LABEL_NLABEL) },
	{ "position", "This label's place among them", FW_AT(fw_decimal, LABEL_POSITION) },
	{ "isetcookie", "Identifies the interleave set", FW_AT(fw_hex, LABEL_COOKIE) },
	{ "lbasize", "Bytes in a sector, or 0", FW_AT(fw_decimal, LABEL_LBASIZE) },
	{ "dpa", "Where its extent starts on the DIMM", FW_AT(fw_hex, LABEL_DPA) },
	{ "rawsize", "Bytes in its extent", FW_AT(fw_decimal, LABEL_RAWSIZE) },
	{ "slot", "The slot that the label was written to", FW_AT(fw_decimal, LABEL_SLOT) },
	{ "align", "Alignment hint (1.2)", FW_AT(fw_decimal, LABEL_ALIGN), .present = is_v12 },
	{ "type_guid", "The kind of memory (1.2)", FW_AT(fw_guid, LABEL_TYPE_GUID, 16) },
	{ "abstraction_guid", "What the namespace holds (1.2)",
	  FW_AT(fw_guid, LABEL_ABSTRACTION_GUID, 16) },
	{ "mode", "That GUID in a word: raw, sector, fsdax, devdax or unknown (1.2)",
	  .flags = FW_UNDUMPED, .show = show_claim, .present = is_v12 },
	{ "checksum", "Fletcher64 of the label (1.2)", FW_AT(fw_hex, LABEL_CHECKSUM) },
	{ 0 },
};

static int fill_slot(struct fw_node *dir)
{
	const struct dimm *dimm = dir->owner;

	if (dimm->is_cxl)
		fw_add_rows(dir, cxl_rows(dir->bytes));
	else if (!dimm->foreign)
		fw_add_rows(dir, label_rows);
	return 0;
}

/* The way out for a label that no namespace can be deleted by. */
static int remove_slot(struct fw_node *node)
{
	struct dimm *dimm = node->owner;
	struct label label;

	if (!dimm_slot_is_live(dimm, node->index))
		return fw_fail(EPERM, "the slot is free already");
	dimm_read_label(dimm, node->index, &label);
	for_each_namespace(ns, dimm->nvdimm)
		for (size_t i = 0; !ns->fault && i < ns->label_count; i++)
			if (ns->labels[i].dimm == dimm && ns->labels[i].slot == label.slot)
				return fw_fail(EPERM, "its label is sound; remove the namespace %s",
					       ns->dir_name);
	return nvdimm_reassemble(
		dimm->nvdimm,
		dimm_commit(dimm, &(struct label_change){ .drop = &label, .drop_count = 1 }));
}

static bool has_index_blocks(const struct dimm *dimm)
{
	return dimm->current >= 0 || dimm_lost_its_index(dimm);
}

static int fill_slots(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "state",
		  "live, or stale if the index calls the slot free; writing live undeletes",
		  .show = show_state, .store = store_state },
		{ "raw", "The label's bytes", .kind = FW_BLOB, .flags = FW_UNDUMPED },
		{ 0 },
	};
	static const struct fw_row row = { "N",
					   "A label slot",
					   .kind = FW_DIR,
					   .children = rows,
					   .fill = fill_slot,
					   .remove = remove_slot };
	struct dimm *dimm = dir->owner;
	bool has_index = has_index_blocks(dimm);

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
		struct fw_span bytes = dimm_slot(dimm, slot);
		struct label label;

		if (has_index ? dimm_slot_is_live(dimm, slot) || !fw_is_zero(bytes.data, bytes.len)
			      : dimm_read_stale(dimm, slot, &label)) {
			struct fw_node *node = fw_add_named(dir, &row, "%u", slot);

			node->index = slot;
			node->bytes = bytes;
		}
	}
	return 0;
}

static uint64_t index_is_valid(const struct fw_node *node)
{
	return !((const struct dimm *)node->owner)->index_faults[node->index];
}

static int show_free(const struct fw_node *node, struct fw_buf *out)
{
	struct fw_span bits = fw_tail(node->bytes, INDEX_FREE);
	uint64_t slots = FW_MIN(fw_get(node->bytes, INDEX_NSLOT), bits.len * 8);
	const char *comma = "";

	for (unsigned first = 0, end; first < slots; first = end + 1) {
		for (end = first; end < slots && bits.data[end / 8] >> end % 8 & 1;)
			end++;
		if (end == first)
			continue;
		fw_buf_printf(out, "%s%u", comma, first);
		if (end - first > 1)
			fw_buf_printf(out, "-%u", end - 1);
		comma = ",";
	}
	return 0;
}

static const struct fw_row index_rows[] = {
	{ "valid", "1 if Linux would accept this block", FW_COMPUTED(fw_flag, index_is_valid) },
	{ "signature", "NAMESPACE_INDEX", FW_AT(fw_text, 0, 16) },
	{ "flags", "None are defined", FW_AT(fw_hex, INDEX_FLAGS, 3) },
	{ "labelsize", "A label has 128 << labelsize bytes", FW_AT(fw_decimal, INDEX_LABELSIZE) },
	{ "seq", "1, 2, 3, 1...: the later block is current", FW_AT(fw_decimal, INDEX_SEQ) },
	{ "myoff", "Offset of this block in the area", FW_AT(fw_hex, INDEX_MYOFF) },
	{ "mysize", "Bytes in this block", FW_AT(fw_decimal, INDEX_MYSIZE) },
	{ "otheroff", "Offset of the other block", FW_AT(fw_hex, INDEX_OTHEROFF) },
	{ "labeloff", "Offset of slot 0", FW_AT(fw_hex, INDEX_LABELOFF) },
	{ "nslot", "Label slots in the area", FW_AT(fw_decimal, INDEX_NSLOT) },
	{ "major", "Major version", FW_AT(fw_decimal, INDEX_MAJOR) },
	{ "minor", "Minor version", FW_AT(fw_decimal, INDEX_MINOR) },
	{ "checksum", "Fletcher64 of the block", FW_AT(fw_hex, INDEX_CHECKSUM) },
	{ "free", "The free slots, as ranges", .show = show_free },
	{ "raw", "The block's bytes", .kind = FW_BLOB, .flags = FW_UNDUMPED },
	{ 0 },
};

static const char *rescue_frozen(const struct dimm *dimm)
{
	return dimm->nvdimm->fault ? dimm->nvdimm->fault : dimm_rescue_frozen(dimm);
}

static int store_area(struct fw_node *node, struct fw_span bytes)
{
	return dimm_restore_area(node->owner, node->tree, bytes);
}

static int fill_dimm(struct fw_node *dir)
{
	static const struct fw_row raw_row = {
		"raw", "The label area, as ndctl read-labels writes it; it takes a saved one",
		.kind = FW_BLOB, .flags = FW_UNDUMPED, .store = store_area
	};
	static const struct fw_row index_row = { "indexN", "An index block", .kind = FW_DIR,
						 .children = index_rows };
	static const struct fw_row current_row = { "current", "The index block in force",
						   .kind = FW_LINK };
	static const struct fw_row slots_row = { "slots", "Every slot that is live or not blank",
						 .kind = FW_DIR, .fill = fill_slots };
	struct dimm *dimm = dir->owner;
	bool has_index = has_index_blocks(dimm);

	fw_add(dir, &raw_row)->frozen = rescue_frozen(dimm);
	for (unsigned which = 0; has_index && which < 2; which++) {
		struct fw_node *node = fw_add_named(dir, &index_row, "index%u", which);

		node->index = which;
		node->bytes = dimm_index(dimm, which);
	}
	if (dimm->current >= 0)
		fw_add(dir, &current_row)->target = dimm->current ? "index1" : "index0";
	if (has_index || dimm_stale_labels(dimm))
		fw_add(dir, &slots_row)->frozen = rescue_frozen(dimm);
	return 0;
}

void dimm_attach(struct dimm *dimm, struct fw_node *dir)
{
	static const struct fw_row row = { "dimmN", "One DIMM and its label area", .kind = FW_DIR,
					   .children = dimm_rows, .fill = fill_dimm };
	const struct nvdimm *nvdimm = dir->owner;
	struct fw_node *node = fw_add_named(dir, &row, "dimm%u", dimm->number);

	node->owner = dimm;
	node->bytes = fw_buf_span(&dimm->bytes);
	node->frozen = nvdimm->fault ? nvdimm->fault : dimm_frozen(dimm);
}
