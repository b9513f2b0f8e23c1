#include "formats/nvdimm/files/dimm_fields.h"

#include "formats/nvdimm/edit/space.h"
#include "formats/nvdimm/edit/update.h"
#include "formats/nvdimm/namespaces/contents.h"
#include "formats/nvdimm/namespaces/positions.h"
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
	nvdimm_seat_dimms(dimm->nvdimm);
	if (!rc && (dimm->seat.is_known || dimm->described))
		rc = dimm_mark_seat(dimm);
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
	return dimm_of(node)->seat.cookie;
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
	return dimm_of(node)->seat.ways;
}

static uint64_t position(const struct fw_node *node)
{
	return dimm_of(node)->seat.position;
}

static bool is_described(const struct fw_node *node)
{
	return dimm_of(node)->described;
}

static uint64_t serial(const struct fw_node *node)
{
	return dimm_of(node)->described->members[position(node)].serial;
}

static uint64_t start(const struct fw_node *node)
{
	return mapping_start(node->owner);
}

const struct fw_row dimm_rows[] = {
	{ "capacity", "Bytes of data before the label area", FW_COMPUTED(fw_decimal, capacity) },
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
	  .present = is_described },
	{ "mapping_start", "Where the NFIT says that its mapped part starts",
	  FW_COMPUTED(fw_hex, start), .present = is_described },
	{ "raw", "The label area, as ndctl read-labels writes it", .kind = FW_BLOB,
	  .flags = FW_UNDUMPED },
	{ 0 },
};
