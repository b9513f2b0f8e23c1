#include "formats/ibft/check.h"

#include "formats/ibft/layout.h"
#include "formats/ibft/values.h"
#include "util/checksum.h"

#include <ctype.h>
#include <stdio.h>

bool ibft_holds_secrets(struct fw_span bytes)
{
	for (struct structure it = { 0 }; ibft_next(bytes, &it);)
		if (it.id == ID_TARGET &&
		    (!it.kind || fw_get(it.bytes, TARGET_CHAP_SECRET + STRING_LENGTH) ||
		     fw_get(it.bytes, TARGET_REVERSE_SECRET + STRING_LENGTH)))
			return true;
	return ibft_validate(bytes) < 0;
}

static void check_chap(struct fw_span target, unsigned name, const char *which, const char *place,
		       struct fw_check *check)
{
	unsigned secret = name + 4;

	if (!fw_get(target, secret + STRING_LENGTH))
		fw_problem(check, place, "write the secret, or lower chap-type",
			   "%s is asked for, but has no secret", which);
	else if (!fw_get(target, name + STRING_LENGTH))
		fw_problem(check, place, "write the name",
			   "%s has a secret but no name, so Linux hides both", which);
}

static void check_target(struct fw_span target, const bool *has_nic, const char *place,
			 struct fw_check *check)
{
	unsigned type = target.data[TARGET_CHAP_TYPE], flags = target.data[STRUCTURE_FLAGS];

	if (!has_nic[target.data[TARGET_NIC]])
		fw_problem(check, place, "correct nic-assoc, or make that NIC",
			   "nic-assoc points at ethernet%u, which does not exist",
			   target.data[TARGET_NIC]);
	if (type > 2)
		fw_problem(check, place, FW_WARNING, "chap-type %u means nothing", type);
	if ((type == 1 || type == 2) && !(flags & FLAG_RADIUS_CHAP))
		check_chap(target, TARGET_CHAP_NAME, "CHAP", place, check);
	if (type == 2 && !(flags & FLAG_RADIUS_REVERSE))
		check_chap(target, TARGET_REVERSE_NAME, "reverse CHAP", place, check);
}

static void check_reserved(struct fw_span structure, const char *place, struct fw_check *check)
{
	static const uint8_t known_flags[] = {
		[ID_CONTROL] = 0x1, [ID_INITIATOR] = 0x3, [ID_NIC] = 0x7, [ID_TARGET] = 0xf
	};
	unsigned id = fw_le(structure, STRUCTURE_ID, 1);

	if (structure.len < STRUCTURE_HEADER || !id || id > ID_TARGET)
		return;
	if (structure.data[STRUCTURE_FLAGS] & ~known_flags[id])
		fw_problem(check, place, FW_WARNING, "it has the reserved flags %#x",
			   structure.data[STRUCTURE_FLAGS] & ~known_flags[id]);
	if (structure.data[STRUCTURE_VERSION] != 1)
		fw_problem(check, place, FW_WARNING, "its version is %u, and only 1 is defined",
			   structure.data[STRUCTURE_VERSION]);
	if (id <= ID_INITIATOR && structure.data[STRUCTURE_INDEX])
		fw_problem(check, place, FW_WARNING, "its index is %u, and should be 0",
			   structure.data[STRUCTURE_INDEX]);
}

static bool is_host_name(struct fw_span name)
{
	for (size_t i = 0; i < name.len; i++)
		if (name.data[i] == '.'
			    ? !i || name.data[i - 1] == '.'
			    : !isalnum(name.data[i]) && name.data[i] != '-' && name.data[i] != '_')
			return false;
	return true;
}

static void check_structure(const struct structure *it, const bool *has_nic, const char *place,
			    struct fw_check *check)
{
	for (unsigned field = it->kind->first_string; field < it->kind->size; field += 4)
		if (fw_get(it->bytes, field + STRING_LENGTH) &&
		    !fw_get(it->bytes, field + STRING_OFFSET))
			fw_problem(check, place, "write or remove that string",
				   "a string has a length but no offset, so Linux shows the header "
				   "for it");
	check_reserved(it->bytes, place, check);
	if (it->id == ID_TARGET)
		check_target(it->bytes, has_nic, place, check);
	if (it->id == ID_NIC && it->bytes.data[STRUCTURE_FLAGS] & FLAG_GLOBAL &&
	    ibft_address_is_link_local(fw_slice(it->bytes, NIC_ADDRESS, 16)))
		fw_problem(check, place, FW_WARNING, "its link-local address is flagged global");
}

static void check_structures(struct fw_span bytes, const char *place, struct fw_check *check)
{
	bool has_nic[256] = { 0 }, has_initiator = false;

	for (struct structure it = { 0 }; ibft_next(bytes, &it);) {
		has_nic[it.index] |= it.kind && it.id == ID_NIC;
		has_initiator |= it.kind && it.id == ID_INITIATOR;
	}
	if (!has_initiator)
		fw_problem(check, place, FW_WARNING,
			   "there is no initiator, so open-iscsi finds no target");
	for (struct structure it = { 0 }; ibft_next(bytes, &it);) {
		char own_place[256];

		if (it.kind) {
			snprintf(own_place, sizeof(own_place), "%s/%s", place, ibft_name(&it).text);
			check_structure(&it, has_nic, own_place, check);
			if (it.id == ID_NIC &&
			    !is_host_name(fw_until_nul(ibft_string(bytes, it.bytes, NIC_HOSTNAME))))
				fw_problem(check, own_place, FW_WARNING,
					   "its hostname is no name that DNS allows");
		} else if (kind_of(it.id) && it.bytes.len) {
			fw_problem(
				check, place, "make it again with mkdir",
				"Linux drops the %s structure at %#zx: its length is %zu, not %u",
				kind_of(it.id)->name, it.offset, it.bytes.len,
				kind_of(it.id)->size);
		} else if (it.id != ID_EXTENSIONS && it.bytes.len) {
			fw_problem(check, place, FW_WARNING,
				   "Linux ignores the structure at %#zx, with the unknown ID %u",
				   it.offset, it.id);
		}
	}
}

int ibft_check(const struct fw_instance *instance, const char *place, struct fw_check *check)
{
	struct fw_span bytes = instance->table.bytes;
	int rc = ibft_validate(bytes);

	if (rc < 0 && rc != -EUCLEAN)
		return rc;
	fw_looked_at(check, place, "the checksum, each structure and each string");
	if (rc)
		fw_problem(check, place, fw_restore, "%s", fw_error());
	if (fw_sum8(bytes))
		fw_problem(check, place, rc ? fw_restore : fw_run_reseal,
			   "the checksum is wrong, so Linux refuses the table");

	char control[256];

	snprintf(control, sizeof(control), "%s/control", place);
	check_reserved(ibft_control(bytes), control, check);
	check_structures(bytes, place, check);
	return 0;
}
