/*
 * An update writes new labels to free slots, and the other index block with a
 * sequence number of zero. After a flush, one word sets that number. So an
 * index block that we tore never claims to be the newer one.
 */
#include "formats/nvdimm/labels/dimm.h"

#include "image/source.h"
#include "store/view.h"
#include "util/checksum.h"

/* The aligned word that holds seq. */
#define SEQ_WORD INDEX_FLAGS
#define WORD 8

static const char no_index[] = "both index blocks are damaged";

struct fw_span dimm_index(const struct dimm *dimm, unsigned which)
{
	return fw_slice(fw_buf_span(&dimm->bytes), (uint64_t)which * dimm->geometry.index_size,
			dimm->geometry.index_size);
}

static uint64_t slot_offset(const struct dimm *dimm, uint32_t slot)
{
	return 2 * (uint64_t)dimm->geometry.index_size + (uint64_t)slot * dimm->geometry.label_size;
}

struct fw_span dimm_slot(const struct dimm *dimm, uint32_t slot)
{
	return fw_slice(fw_buf_span(&dimm->bytes), slot_offset(dimm, slot),
			dimm->geometry.label_size);
}

static void choose_index(struct dimm *dimm, uint32_t label_size)
{
	dimm->geometry = geometry_of(dimm->bytes.len, label_size);
	for (unsigned which = 0; which < 2; which++)
		dimm->index_faults[which] =
			index_fault(fw_buf_span(&dimm->bytes), dimm->geometry, which);
	if (dimm->index_faults[0] || dimm->index_faults[1])
		dimm->current = !dimm->index_faults[0] ? 0 : !dimm->index_faults[1] ? 1 : -1;
	else
		dimm->current =
			index_seq(dimm_index(dimm, 0)) != seq_after(index_seq(dimm_index(dimm, 1)));
}

/* A label of version 1.2 proves itself by its checksum; its first half would pass for 1.1. */
static bool has_v11_remains(struct dimm *dimm)
{
	struct dimm as_v11 = { .bytes = dimm->bytes,
			       .geometry = geometry_of(dimm->bytes.len, LABEL_V11_SIZE),
			       .current = -1 };

	if (fw_get(dimm_index(dimm, 0), INDEX_MINOR) == 1)
		return true;
	return !dimm_stale_labels(dimm) && dimm_stale_labels(&as_v11) &&
	       !memmem(dimm->bytes.data, dimm->bytes.len, pmem_type_guid, 16);
}

static void read_indexes(struct dimm *dimm)
{
	choose_index(dimm, LABEL_V11_SIZE);
	if (dimm->current < 0)
		choose_index(dimm, LABEL_V12_SIZE);
	dimm->fault = NULL;
	if (dimm->current < 0) {
		if (dimm_lost_its_index(dimm))
			dimm->fault = no_index;
		if (has_v11_remains(dimm))
			dimm->geometry = geometry_of(dimm->bytes.len, LABEL_V11_SIZE);
		return;
	}

	struct fw_span current = dimm_index(dimm, dimm->current == 1),
		       other = dimm_index(dimm, !dimm->current);
	uint64_t major = fw_get(current, INDEX_MAJOR), minor = fw_get(current, INDEX_MINOR);

	dimm->geometry.slots = fw_get(current, INDEX_NSLOT);
	dimm->foreign = major != 1 || minor > 2;
	dimm->is_cxl = major == 2 && dimm->geometry.label_size == LABEL_V12_SIZE;
	if (dimm->foreign)
		dimm->fault = dimm->is_cxl ? "these are CXL labels, which fwfs only reads"
					   : "the labels are of an unknown version";
	else if (dimm->index_faults[!dimm->current] &&
		 index_seq(other) == seq_after(index_seq(current)))
		dimm->fault = "the newer index block is damaged; see problems";
}

/* Goes by the live labels, or by the stale ones if there are none. */
static bool omits_type(struct dimm *dimm)
{
	bool any[2] = { 0 }, typed[2] = { 0 };

	for (uint32_t slot = 0; !dimm->foreign && dimm->geometry.label_size == LABEL_V12_SIZE &&
				slot < dimm->geometry.slots;
	     slot++) {
		struct label label;
		bool is_live = dimm_slot_is_live(dimm, slot);

		if (fw_is_zero(dimm_slot(dimm, slot).data + LABEL_UUID, 16) ||
		    dimm_read_label(dimm, slot, &label) || label_is_block(&label))
			continue;
		any[is_live] = true;
		typed[is_live] |= !fw_is_zero(label.bytes + LABEL_TYPE_GUID, 16);
	}
	return any[true] ? !typed[true] : any[false] && !typed[false];
}

static void find_regions(struct dimm *dimm)
{
	for (uint32_t slot = 0, count = 0; slot < dimm->geometry.slots && count < CXL_MAX_REGIONS;
	     slot++)
		if (dimm_slot_is_live(dimm, slot) && cxl_is_region(dimm_slot(dimm, slot)) &&
		    fw_fletcher64_holds(dimm_slot(dimm, slot), FW_OFFSET(LABEL_CHECKSUM)))
			dimm->regions[count++] = dimm_slot(dimm, slot);
}

int dimm_open(struct dimm *dimm, struct fw_store *store, const struct dimm_extent *extent)
{
	int rc = extent->data_size ? fw_range_new(store, 0, extent->data_size, &dimm->data) : 0;

	dimm->current = -1;
	dimm->area_offset = extent->area_offset;
	if (rc < 0 || !extent->area_size)
		return rc;
	rc = fw_range_new(store, extent->area_offset, extent->area_size, &dimm->area);
	if (!rc)
		rc = fw_store_append_to(dimm->area, 0, extent->area_size, &dimm->bytes);
	if (rc < 0)
		return rc;
	read_indexes(dimm);
	dimm->omits_type = omits_type(dimm);
	if (dimm->is_cxl)
		find_regions(dimm);
	if (dimm->is_cxl && dimm->data)
		dimm->data->frozen = dimm->fault;
	return 0;
}

void dimm_close(struct dimm *dimm)
{
	fw_store_unref(dimm->data);
	fw_store_unref(dimm->area);
	fw_buf_free(&dimm->bytes);
}

const char *dimm_frozen(const struct dimm *dimm)
{
	if (!dimm->area)
		return "it is label-less, without a label area; -o label_size= names a blank one";
	return dimm->fault ? dimm->fault : fw_store_frozen(dimm->area);
}

const char *dimm_rescue_frozen(const struct dimm *dimm)
{
	if (dimm->fault != no_index)
		return dimm_frozen(dimm);

	/* An index block in another place, or for another size, means that the area is misplaced.
	 */
	for (unsigned which = 0; which < 2; which++)
		if (!memcmp(dimm_index(dimm, which).data, INDEX_SIGNATURE,
			    sizeof(INDEX_SIGNATURE)) &&
		    !fw_fletcher64_holds(dimm_index(dimm, which), FW_OFFSET(INDEX_CHECKSUM)) &&
		    fw_get(dimm_index(dimm, which), INDEX_NSLOT) == dimm->geometry.slots)
			return fw_store_frozen(dimm->area);
	return no_index;
}

bool dimm_has_labels(const struct dimm *dimm)
{
	return dimm->current >= 0 && !dimm->foreign;
}

bool dimm_lost_its_index(const struct dimm *dimm)
{
	return dimm->current < 0 && dimm->bytes.len &&
	       memmem(dimm->bytes.data, dimm->bytes.len, INDEX_SIGNATURE, sizeof(INDEX_SIGNATURE));
}

static bool is_free_in(struct fw_span index, uint32_t slot)
{
	return fw_le(index, INDEX_FREE + slot / 8, 1) >> slot % 8 & 1;
}

bool dimm_slot_is_live(const struct dimm *dimm, uint32_t slot)
{
	return dimm->current >= 0 && !is_free_in(dimm_index(dimm, dimm->current == 1), slot);
}

bool dimm_slot_was_live(const struct dimm *dimm, uint32_t slot)
{
	return dimm->current >= 0 && !dimm->index_faults[!dimm->current] &&
	       !is_free_in(dimm_index(dimm, !dimm->current), slot);
}

uint32_t dimm_free_slots(const struct dimm *dimm)
{
	uint32_t count = 0;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++)
		count += !dimm_slot_is_live(dimm, slot);
	return count;
}

const char *dimm_read_label(struct dimm *dimm, uint32_t slot, struct label *label)
{
	struct fw_span bytes = dimm_slot(dimm, slot);

	*label = (struct label){ .dimm = dimm, .slot = slot };
	memcpy(label->bytes, bytes.data, bytes.len);
	if (bytes.len == LABEL_V12_SIZE && !fw_fletcher64_holds(bytes, FW_OFFSET(LABEL_CHECKSUM)))
		return "its checksum is wrong";

	const char *why = dimm->is_cxl ? cxl_translate(bytes, dimm->regions, label) : NULL;

	if (why)
		return why;
	return label_get(label, LABEL_SLOT) == slot ? NULL : "its slot field names another slot";
}

bool dimm_read_stale(struct dimm *dimm, uint32_t slot, struct label *label)
{
	return !dimm->foreign && !dimm_slot_is_live(dimm, slot) &&
	       !fw_is_zero(dimm_slot(dimm, slot).data + LABEL_UUID, 16) &&
	       !dimm_read_label(dimm, slot, label) && label_get(label, LABEL_RAWSIZE);
}

uint32_t dimm_stale_labels(struct dimm *dimm)
{
	struct label label;
	uint32_t count = 0;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++)
		count += dimm_read_stale(dimm, slot, &label);
	return count;
}

bool dimm_has_ignored_label(struct dimm *dimm)
{
	struct label label;

	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++)
		if (dimm_slot_is_live(dimm, slot) && dimm_read_label(dimm, slot, &label))
			return true;
	return false;
}

static int expect(const struct dimm *dimm, struct fw_span part)
{
	return fw_store_expect(dimm->area, (uint64_t)(part.data - dimm->bytes.data), part);
}

int dimm_verify(const struct dimm *dimm)
{
	int rc = dimm->source ? fw_source_check_idle(dimm->source) : 0;

	if (rc < 0 || !dimm->area || (dimm->fault && dimm->fault != no_index))
		return rc;
	if (dimm->current < 0)
		return expect(dimm, fw_buf_span(&dimm->bytes));

	struct fw_span current = dimm_index(dimm, dimm->current == 1),
		       other = dimm_index(dimm, !dimm->current);
	uint8_t header[INDEX_FREE];

	rc = expect(dimm, current);
	/* After a failed write of ours, the other block may be anything but the newer one. */
	if (!rc)
		rc = fw_store_read(dimm->area, (uint64_t)(other.data - dimm->bytes.data), header,
				   sizeof(header));
	if (rc < 0 || (dimm->index_faults[!dimm->current] &&
		       index_seq(fw_span(header, sizeof(header))) != seq_after(index_seq(current))))
		return rc;
	return expect(dimm, other);
}

int dimm_check_change(const struct dimm *dimm, const struct label_change *change)
{
	const char *why = dimm_frozen(dimm);
	size_t free_slots = dimm_free_slots(dimm);
	size_t needed = change->add_count + (change->add_count && !change->drop_count);

	if (why)
		return fw_fail(EROFS, "dimm%u is read-only: %s", dimm->number, why);
	if (free_slots < needed)
		return fw_fail(ENOSPC,
			       "dimm%u has %zu free label slot(s) and this needs %zu, as one must "
			       "stay free; delete a namespace",
			       dimm->number, free_slots, needed);

	int rc = dimm_verify(dimm);

	/* The sequence number comes round after three updates. */
	for (size_t i = 0; !rc && i < change->drop_count; i++)
		rc = expect(dimm, dimm_slot(dimm, change->drop[i].slot));
	return rc;
}

static int write_out(struct dimm *dimm, uint64_t offset, size_t len)
{
	return fw_store_write(dimm->area, offset, dimm->bytes.data + offset, len);
}

static void put_label(struct dimm *dimm, struct label *label, uint32_t slot)
{
	label->dimm = dimm;
	label->slot = slot;
	label_set(label, LABEL_SLOT, slot);
	if (dimm->geometry.label_size == LABEL_V12_SIZE)
		fw_seal_fletcher64(label->bytes, LABEL_V12_SIZE, FW_OFFSET(LABEL_CHECKSUM));
	memcpy(dimm->bytes.data + slot_offset(dimm, slot), label->bytes, dimm->geometry.label_size);
}

static int write_slot(struct dimm *dimm, uint32_t slot)
{
	return write_out(dimm, slot_offset(dimm, slot), dimm->geometry.label_size);
}

static bool has_live_uuid(const struct dimm *dimm, const uint8_t uuid[16])
{
	for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++)
		if (dimm_slot_is_live(dimm, slot) &&
		    !memcmp(dimm_slot(dimm, slot).data + LABEL_UUID, uuid, 16))
			return true;
	return false;
}

/* What a free slot holds, in the order in which such slots are used. */
enum leftover {
	LEFT_NOTHING,
	LEFT_BY_LIVE,
	LEFT_BY_DELETED, /* which may be all that can bring a namespace back */
};

/* A stale label that becomes live as it is keeps its slot. There must be a free one. */
static uint32_t choose_slot(const struct dimm *dimm, struct fw_span index,
			    const struct label *label)
{
	if (label->slot < dimm->geometry.slots && is_free_in(index, label->slot) &&
	    !memcmp(dimm_slot(dimm, label->slot).data, label->bytes, dimm->geometry.label_size))
		return label->slot;
	for (enum leftover wanted = LEFT_NOTHING;; wanted++) {
		for (uint32_t slot = 0; slot < dimm->geometry.slots; slot++) {
			struct fw_span bytes = dimm_slot(dimm, slot);

			if (is_free_in(index, slot) &&
			    (wanted == LEFT_BY_DELETED ||
			     (wanted == LEFT_BY_LIVE ? has_live_uuid(dimm, bytes.data + LABEL_UUID)
						     : fw_is_zero(bytes.data, bytes.len))))
				return slot;
		}
	}
}

/* In memory: puts the new labels in slots, and marks those as used in an index block. */
static void add_labels(struct dimm *dimm, uint8_t *index, const struct label_change *change)
{
	for (size_t i = 0; i < change->add_count; i++) {
		struct label *label = &change->add[i];
		uint32_t slot = choose_slot(dimm, fw_span(index, dimm->geometry.index_size), label);

		index[INDEX_FREE + slot / 8] &= ~(1 << slot % 8);
		put_label(dimm, label, slot);
	}
}

static uint64_t other_offset(const struct dimm *dimm)
{
	return dimm->current ? 0 : dimm->geometry.index_size;
}

static void set_next_seq(struct dimm *dimm)
{
	fw_put(dimm->bytes.data + other_offset(dimm), INDEX_SEQ,
	       seq_after(index_seq(dimm_index(dimm, dimm->current == 1))));
}

int dimm_stage(struct dimm *dimm, const struct label_change *change)
{
	size_t size = dimm->geometry.index_size;
	uint8_t *next = dimm->bytes.data + other_offset(dimm);
	int rc = dimm_check_change(dimm, change);

	if (rc < 0)
		return rc;
	memcpy(next, dimm_index(dimm, dimm->current == 1).data, size);
	add_labels(dimm, next, change);
	for (size_t i = 0; !rc && i < change->add_count; i++)
		rc = write_slot(dimm, change->add[i].slot);
	for (size_t i = 0; i < change->drop_count; i++)
		next[INDEX_FREE + change->drop[i].slot / 8] |= 1 << change->drop[i].slot % 8;
	fw_put(next, INDEX_MYOFF, other_offset(dimm));
	fw_put(next, INDEX_OTHEROFF, size - other_offset(dimm));
	set_next_seq(dimm);
	fw_seal_fletcher64(next, size, FW_OFFSET(INDEX_CHECKSUM));
	fw_put(next, INDEX_SEQ, 0);
	if (!rc)
		rc = write_out(dimm, other_offset(dimm), size);
	read_indexes(dimm);
	return rc < 0 ? rc : fw_store_flush(dimm->area);
}

int dimm_activate(struct dimm *dimm)
{
	set_next_seq(dimm);

	int rc = write_out(dimm, other_offset(dimm) + SEQ_WORD, WORD);

	if (!rc)
		rc = fw_store_flush(dimm->area);
	if (rc < 0)
		dimm->fault = "an update of the index failed halfway; mount again";
	else
		read_indexes(dimm);
	return rc;
}

bool dimm_is_staged(const struct dimm *dimm)
{
	FW_AUTO_BUF(block);

	if (!dimm_has_labels(dimm) || index_seq(dimm_index(dimm, !dimm->current)))
		return false;
	fw_buf_add(&block, dimm_index(dimm, !dimm->current));
	if (block.failed)
		return false;
	fw_put(block.data, INDEX_SEQ, seq_after(index_seq(dimm_index(dimm, dimm->current == 1))));
	return fw_fletcher64_holds(fw_buf_span(&block), FW_OFFSET(INDEX_CHECKSUM));
}

int dimm_commit(struct dimm *dimm, const struct label_change *change)
{
	int rc = dimm_stage(dimm, change);

	return rc < 0 ? rc : dimm_activate(dimm);
}

int dimm_parse_area(struct dimm *dimm, struct fw_span bytes)
{
	fw_buf_add(&dimm->bytes, bytes);
	if (dimm->bytes.failed)
		return fw_no_memory();
	read_indexes(dimm);
	dimm->omits_type = omits_type(dimm);
	return 0;
}

/* Makes `len` bytes of the area durable as `from` has them, passing over pages that are so. */
static int copy_in(struct dimm *dimm, uint64_t offset, const uint8_t *from, size_t len)
{
	int rc = 0;

	for (size_t done = 0, step; !rc && done < len; done += step) {
		step = FW_MIN(len - done, DIMM_PAGE);
		if (!memcmp(dimm->bytes.data + offset + done, from + done, step))
			continue;
		memcpy(dimm->bytes.data + offset + done, from + done, step);
		rc = write_out(dimm, offset + done, step);
	}
	return rc < 0 || !dimm->area->dirty ? rc : fw_store_flush(dimm->area);
}

/* The first word of each signature comes last, which makes its block appear at once. */
int dimm_write_area(struct dimm *dimm, struct fw_span bytes)
{
	struct dimm next = { 0 };
	uint8_t words[2][WORD];
	int rc = dimm_verify(dimm);

	if (!rc)
		rc = dimm_parse_area(&next, bytes);
	if (rc < 0)
		return rc;

	size_t offsets[2] = { next.current ? next.geometry.index_size : 0, other_offset(&next) };

	for (unsigned i = 0; !rc && i < 2; i++) {
		memcpy(words[i], next.bytes.data + offsets[i], WORD);
		memset(next.bytes.data + offsets[i], 0, WORD);
		rc = copy_in(dimm, offsets[i], next.bytes.data + offsets[i], WORD);
	}
	if (!rc)
		rc = copy_in(dimm, 0, next.bytes.data, next.bytes.len);
	for (unsigned i = 0; !rc && i < 2; i++)
		rc = copy_in(dimm, offsets[i], words[i], WORD);
	dimm_close(&next);
	read_indexes(dimm);
	dimm->omits_type = omits_type(dimm);
	if (rc < 0)
		dimm->fault = "setting up the label area failed halfway; mount again";
	return rc;
}

static int set_up_area(struct dimm *dimm, uint32_t label_size, const struct label_change *change,
		       bool keeps_slots)
{
	struct dimm next = { .geometry = geometry_of(dimm->bytes.len, label_size), .current = -1 };
	size_t size = next.geometry.index_size;

	fw_buf_add(&next.bytes, fw_buf_span(&dimm->bytes));
	if (next.bytes.failed)
		return fw_no_memory();
	if (!keeps_slots)
		memset(next.bytes.data, 0, next.bytes.len);
	for (unsigned which = 0; which < 2; which++)
		index_init(next.bytes.data + which * size, next.geometry, which);
	add_labels(&next, next.bytes.data, change);
	fw_seal_fletcher64(next.bytes.data, size, FW_OFFSET(INDEX_CHECKSUM));
	for (size_t i = 0; i < change->add_count; i++)
		change->add[i].dimm = dimm;

	int rc = dimm_write_area(dimm, fw_buf_span(&next.bytes));

	dimm_close(&next);
	return rc;
}

int dimm_init_area(struct dimm *dimm, uint32_t label_size)
{
	return set_up_area(dimm, label_size, &(struct label_change){ 0 }, false);
}

int dimm_first_index(struct dimm *dimm, uint32_t label_size, const struct label_change *change)
{
	return set_up_area(dimm, label_size, change, true);
}

int dimm_save_membership(struct dimm *dimm)
{
	struct label label = { 0 };

	if (!dimm->geometry.slots || dimm_slot_is_live(dimm, dimm->geometry.slots - 1))
		return 0;
	label_set(&label, LABEL_NLABEL, dimm->member.ways);
	label_set(&label, LABEL_POSITION, dimm->member.position);
	label_set(&label, LABEL_COOKIE, dimm->member.cookie);

	int rc = dimm_verify(dimm);

	if (rc < 0)
		return rc;
	put_label(dimm, &label, dimm->geometry.slots - 1);
	rc = write_slot(dimm, label.slot);
	return rc < 0 ? rc : fw_store_flush(dimm->area);
}
