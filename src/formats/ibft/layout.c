#include "formats/ibft/layout.h"

#include "util/limits.h"

#include <stdio.h>
#include <stdlib.h>

const struct kind *kind_of(unsigned id)
{
	static const struct kind kinds[] = { { "initiator", 74, INITIATOR_NAME },
					     { "ethernet", 102, NIC_HOSTNAME },
					     { "target", 54, TARGET_NAME } };

	return id >= ID_INITIATOR && id <= ID_TARGET ? &kinds[id - ID_INITIATOR] : NULL;
}

struct fw_span ibft_control(struct fw_span table)
{
	struct fw_span rest = fw_tail(table, HEADER_SIZE);

	return fw_slice(rest, 0,
			FW_MIN(rest.len, FW_MAX(fw_get(rest, STRUCTURE_LENGTH), STRUCTURE_HEADER)));
}

bool ibft_next(struct fw_span table, struct structure *structure)
{
	struct fw_span control = ibft_control(table);
	size_t end = FW_MIN(control.len, CONTROL_EXTENSIONS + 2 * FW_MAX_IBFT_SLOTS);
	unsigned slot = structure->slot ? structure->slot + 2 : CONTROL_EXTENSIONS;

	while (slot + 2 <= end && !fw_le(control, slot, 2))
		slot += 2;
	if (slot + 2 > end)
		return false;

	size_t offset = fw_le(control, slot, 2);
	struct fw_span bytes = fw_slice(
		table, offset, FW_MAX(fw_get(table, offset + STRUCTURE_LENGTH), STRUCTURE_HEADER));
	unsigned id = fw_le(table, offset + STRUCTURE_ID, 1);
	const struct kind *kind = kind_of(id);

	*structure = (struct structure){ slot,
					 offset,
					 bytes,
					 id,
					 fw_le(table, offset + STRUCTURE_INDEX, 1),
					 kind && kind->size == bytes.len ? kind : NULL };
	return true;
}

struct fw_span ibft_string(struct fw_span table, struct fw_span structure, unsigned field)
{
	return fw_slice(table, fw_get(structure, field + STRING_OFFSET),
			fw_get(structure, field + STRING_LENGTH));
}

static int validate_header(struct fw_span table)
{
	struct fw_span control = ibft_control(table);
	uint64_t length = fw_get(control, STRUCTURE_LENGTH);

	if (fw_get(table, BOOT_TABLE_LENGTH) != table.len)
		return fw_fail(EUCLEAN, "its header gives a length of %u, but it has %zu bytes",
			       (unsigned)fw_get(table, BOOT_TABLE_LENGTH), table.len);
	if (fw_le(table, BOOT_TABLE_REVISION, 1) != 1)
		return fw_fail(EUCLEAN, "Linux refuses any revision but 1");
	if (fw_le(control, STRUCTURE_ID, 1) != ID_CONTROL || fw_le(control, STRUCTURE_INDEX, 1))
		return fw_fail(EUCLEAN,
			       "Linux refuses a control structure without ID 1 and index 0");
	if (length < CONTROL_SIZE)
		return fw_fail(EUCLEAN, "Linux refuses a control structure of less than %d bytes",
			       CONTROL_SIZE);
	if (length != control.len)
		return fw_fail(EUCLEAN, "the control structure passes the end of the table");
	if (length > CONTROL_EXTENSIONS + 2 * FW_MAX_IBFT_SLOTS)
		return fw_fail(EUCLEAN, "the control structure is past the limit of %d slots",
			       FW_MAX_IBFT_SLOTS);
	return 0;
}

static int validate_structures(struct fw_span table, uint8_t *taken)
{
	bool seen[ID_TARGET + 1][256] = { 0 };

	memset(taken, 1, HEADER_SIZE + ibft_control(table).len);
	for (struct structure it = { 0 }; ibft_next(table, &it);) {
		if (!it.bytes.len)
			return fw_fail(EUCLEAN, "the structure at %#zx passes the end of the table",
				       it.offset);
		if (it.kind) {
			bool *is_taken = &seen[it.id][it.id == ID_INITIATOR ? 0 : it.index];

			if (*is_taken)
				return fw_fail(EUCLEAN,
					       "Linux refuses two %s structures with index %u",
					       it.kind->name, it.index);
			*is_taken = true;
		}
		/* The length of one that Linux drops may be the wrong part. */
		size_t len = it.kind ? it.bytes.len : STRUCTURE_HEADER;

		if (!fw_is_zero(taken + it.offset, len))
			return fw_fail(EUCLEAN, "the structure at %#zx overlaps another",
				       it.offset);
		memset(taken + it.offset, 1, len);
	}
	return 0;
}

static int validate_strings(struct fw_span table, const struct structure *it, const uint8_t *taken)
{
	for (unsigned field = it->kind->first_string; field < it->kind->size; field += 4) {
		uint64_t len = fw_get(it->bytes, field + STRING_LENGTH),
			 offset = fw_get(it->bytes, field + STRING_OFFSET);

		if (!len || !offset)
			continue;
		if (!fw_fits(offset, len, table.len))
			return fw_fail(EUCLEAN,
				       "a string of the %s at %#zx passes the end of the table",
				       it->kind->name, it->offset);
		if (!fw_is_zero(taken + offset, len))
			return fw_fail(EUCLEAN, "a string of the %s at %#zx overlaps a structure",
				       it->kind->name, it->offset);
	}
	return 0;
}

int ibft_validate(struct fw_span table)
{
	int rc = validate_header(table);

	if (rc < 0)
		return rc;

	FW_AUTO_FREE uint8_t *taken = calloc(table.len, 1);

	rc = taken ? validate_structures(table, taken) : fw_no_memory();
	for (struct structure it = { 0 }; !rc && ibft_next(table, &it);)
		if (it.kind)
			rc = validate_strings(table, &it, taken);
	return rc;
}

struct structure_name ibft_name(const struct structure *structure)
{
	struct structure_name name;
	const char *kind = structure->kind ? structure->kind->name : "another structure";

	if (structure->id == ID_NIC || structure->id == ID_TARGET)
		snprintf(name.text, sizeof(name.text), "%s%u", kind, structure->index);
	else
		snprintf(name.text, sizeof(name.text), "%s", kind);
	return name;
}
