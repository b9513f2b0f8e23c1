#include "formats/nvdimm/labels/label.h"

#include "util/checksum.h"
#include "util/limits.h"

const uint8_t claim_guids[CLAIM_UNKNOWN][16] = {
	[CLAIM_BTT_1] = "\xa2\x63\xed\x8a\xa2\x29\x66\x4c\x8b\x12\xf0\x5d\x15\xd3\x92\x2a",
	[CLAIM_BTT_2] = "\xfc\x3b\x63\x18\x35\x17\x17\x42\x8a\xc9\x17\x23\x92\x82\xd3\xf8",
	[CLAIM_FSDAX] = "\xba\x00\x64\x26\x9f\xfb\x77\x46\xbc\xb0\x96\x8f\x11\xd0\xd2\x25",
	[CLAIM_DEVDAX] = "\x9c\x6d\xa8\x97\xdd\x3c\xda\x4e\x98\x6f\x50\x68\xb4\xf8\x00\x88",
};
const uint8_t pmem_type_guid[16] =
	"\x79\xd3\xf0\x66\xf3\xb4\x74\x40\xac\x43\x0d\x33\x18\xb7\x8c\xdb";
/* The NFIT's control region, which block windows belong to. */
const uint8_t block_type_guid[16] =
	"\xf6\x01\xf7\x92\xb4\x13\x5d\x40\x91\x0b\x29\x93\x67\xe8\x23\x4c";

static uint32_t index_size_for(uint64_t slots)
{
	return fw_round_up(INDEX_FREE + (slots + 7) / 8, 256);
}

struct geometry geometry_of(uint64_t area_size, uint32_t label_size)
{
	uint64_t indexes = 2 * (uint64_t)index_size_for(area_size / label_size);
	uint32_t slots = area_size < MIN_LABEL_AREA ? 0 : (area_size - indexes) / label_size;

	return (struct geometry){ label_size, index_size_for(slots), slots };
}

static uint64_t declared_label_size(struct fw_span block)
{
	bool has_field = fw_get(block, INDEX_MAJOR) * 100 + fw_get(block, INDEX_MINOR) >= 102;

	return has_field ? UINT64_C(128) << FW_MIN(fw_get(block, INDEX_LABELSIZE), 32) : 128;
}

const char *index_fault(struct fw_span area, struct geometry geometry, unsigned which)
{
	uint64_t size = geometry.index_size;
	struct fw_span block = fw_slice(area, which * size, size);
	uint64_t my_size = fw_get(block, INDEX_MYSIZE), slots = fw_get(block, INDEX_NSLOT);

	if (!block.len || memcmp(block.data, INDEX_SIGNATURE, sizeof(INDEX_SIGNATURE)) != 0)
		return "it has no signature";
	if (!index_seq(block))
		return "its sequence number is zero";
	if (!fw_fletcher64_holds(block, FW_OFFSET(INDEX_CHECKSUM)))
		return "its checksum is wrong";
	if (declared_label_size(block) != geometry.label_size)
		return "its label size is wrong";
	if (fw_get(block, INDEX_MYOFF) != which * size ||
	    fw_get(block, INDEX_OTHEROFF) != !which * size ||
	    fw_get(block, INDEX_LABELOFF) != 2 * size || my_size < INDEX_FREE || my_size > size)
		return "its offsets do not suit the size of the label area";
	if (!fw_fits(2 * size, slots * geometry.label_size, area.len) ||
	    slots > (size - INDEX_FREE) * 8)
		return "it has more slots than the label area holds";
	return NULL;
}

void index_init(uint8_t *block, struct geometry geometry, unsigned which)
{
	uint64_t size = geometry.index_size;

	memset(block, 0, size);
	memcpy(block, INDEX_SIGNATURE, sizeof(INDEX_SIGNATURE));
	fw_put(block, INDEX_LABELSIZE, geometry.label_size == LABEL_V12_SIZE);
	fw_put(block, INDEX_SEQ, 3 - which);
	fw_put(block, INDEX_MYOFF, which * size);
	fw_put(block, INDEX_MYSIZE, size);
	fw_put(block, INDEX_OTHEROFF, !which * size);
	fw_put(block, INDEX_LABELOFF, 2 * size);
	fw_put(block, INDEX_NSLOT, geometry.slots);
	fw_put(block, INDEX_MAJOR, 1);
	fw_put(block, INDEX_MINOR, geometry.label_size == LABEL_V12_SIZE ? 2 : 1);
	/* Like ndctl, fill whole 64-bit words. */
	memset(block + INDEX_FREE, 0xff, fw_round_up(geometry.slots, 64) / 8);
	fw_seal_fletcher64(block, size, FW_OFFSET(INDEX_CHECKSUM));
}

void label_set_flag(struct label *label, uint32_t flag, bool value)
{
	label_set(label, LABEL_FLAGS, (label_get(label, LABEL_FLAGS) & ~flag) | (value ? flag : 0));
}

void label_set_type(struct label *label, bool is_block)
{
	label_set_flag(label, FLAG_LOCAL, is_block);
	for (size_t i = 0; i < sizeof(pmem_type_guid); i++)
		label->bytes[LABEL_TYPE_GUID + i] =
			(is_block ? block_type_guid : pmem_type_guid)[i];
}

void label_count_extents(struct label *label, size_t index, size_t count)
{
	label_set(label, LABEL_NLABEL, index ? UINT16_MAX : count);
	label_set(label, LABEL_POSITION, index ? UINT16_MAX : 0);
}

struct fw_span label_name(const struct label *label)
{
	return fw_until_nul(fw_span(label->bytes + LABEL_NAME, LABEL_NAME_SIZE));
}

enum claim label_claim(const struct label *label)
{
	enum claim claim = CLAIM_NONE;

	while (claim < CLAIM_UNKNOWN &&
	       memcmp(label->bytes + LABEL_ABSTRACTION_GUID, claim_guids[claim], 16) != 0)
		claim++;
	return claim;
}

/* The flag alone does not tell: Hyper-V and UEFI set it on ordinary one-label namespaces. */
bool label_is_block(const struct label *label)
{
	const uint8_t *type = label->bytes + LABEL_TYPE_GUID;

	if (!(label_get(label, LABEL_FLAGS) & FLAG_LOCAL))
		return false;
	return label_get(label, LABEL_NLABEL) != 1 ||
	       (fw_is_zero(type, 16) ? !label_get(label, LABEL_COOKIE)
				     : memcmp(type, pmem_type_guid, 16) != 0);
}

bool label_spans_dimms(const struct label *label)
{
	return !label_is_block(label) && label_get(label, LABEL_NLABEL) > 1;
}

bool label_is_updating(const struct label *label)
{
	return label_get(label, LABEL_FLAGS) & FLAG_UPDATING;
}

bool label_has_uuid(const struct label *label, const uint8_t uuid[16])
{
	return !memcmp(label->bytes + LABEL_UUID, uuid, 16);
}

bool labels_overlap(const struct label *a, const struct label *b)
{
	uint64_t start_a = label_get(a, LABEL_DPA), start_b = label_get(b, LABEL_DPA);

	return a->dimm == b->dimm &&
	       (start_a <= start_b ? start_b - start_a < label_get(a, LABEL_RAWSIZE)
				   : start_a - start_b < label_get(b, LABEL_RAWSIZE));
}

uint64_t set_cookie(const struct set_member *members, size_t count, uint32_t label_size)
{
	size_t size = label_size == LABEL_V11_SIZE ? 16 : 48;
	uint8_t records[FW_MAX_DIMMS * 48];

	memset(records, 0, count * size);
	for (size_t i = 0; i < count; i++) {
		uint8_t *record = records + i * size;

		fw_put_le(record, 8, members[i].region_offset);
		fw_put_le(record + 8, 4, members[i].serial);
		if (label_size != LABEL_V11_SIZE) {
			fw_put_le(record + 12, 2, members[i].vendor);
			fw_put_le(record + 14, 2, members[i].date);
			record[16] = members[i].location;
		}
	}
	return fw_fletcher64(fw_span(records, count * size), SIZE_MAX);
}

uint64_t qemu_cookie(unsigned slot, uint32_t label_size)
{
	return set_cookie(&(struct set_member){ .serial = 0x123456 + slot, .vendor = 0x8086 }, 1,
			  label_size);
}

int qemu_slot_of(uint64_t cookie, uint32_t label_size)
{
	/* The low word rises by one for each slot. Linux always accepts the 1.1 cookie. */
	for (uint32_t size = LABEL_V11_SIZE; size <= label_size; size *= 2) {
		uint32_t slot = (uint32_t)(cookie - qemu_cookie(0, size));

		if (slot < QEMU_SLOTS && qemu_cookie(slot, size) == cookie)
			return (int)slot;
	}
	return -1;
}

const char *const label_versions[] = { "1.1", "1.2", NULL };
