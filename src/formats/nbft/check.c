#include "formats/nbft/check.h"

#include "formats/nbft/rows.h"
#include "util/checksum.h"

#include <stdio.h>

#define DROPS "libnvme drops it: "

struct survey {
	struct fw_span table;
	struct fw_check *check;
	char place[256];
	/* By index: whether libnvme keeps such a descriptor. */
	bool is_kept[LIST_COUNT][UINT8_MAX + 1];
	uint8_t seen[LIST_COUNT][(UINT16_MAX + 1) / 8];
};

#define report(survey, remedy, ...)                                                                \
	fw_problem((survey)->check, (survey)->place, remedy, __VA_ARGS__)

/* The NUL may lie within the string's length, or just behind it. */
static bool has_string(struct fw_span table, struct fw_span structure, size_t ref)
{
	struct fw_span string = object_at(table, structure, ref);
	struct fw_span after = fw_slice(table, fw_get(structure, ref + REF_OFFSET) + string.len, 1);

	return string.len &&
	       (fw_until_nul(string).len < string.len || (after.len && !after.data[0]));
}

static bool need_string(struct survey *survey, struct fw_span descriptor, size_t ref,
			const char *name, const char *result)
{
	bool is_there = has_string(survey->table, descriptor, ref);

	if (!is_there)
		report(survey, "write that file", "%sits %s is missing, or does not end in a NUL",
		       result, name);
	return is_there;
}

static bool need_link(struct survey *survey, enum list list, unsigned index, const char *result)
{
	if (!survey->is_kept[list][index])
		report(survey, "make that one, or change the link",
		       "%sits %s%u is missing, or is dropped", result, list_kinds[list].name,
		       index);
	return survey->is_kept[list][index];
}

static bool check_hfi(struct survey *survey, struct place place, struct fw_span hfi)
{
	struct fw_span tcp = bytes_at(survey->table, part_of(place, PART_TCP));
	const char *fault = hfi.data[HFI_TRANSPORT] != TRANSPORT_TCP ? "its transport is not tcp"
			    : !tcp.len				     ? "it has no TCP settings"
			    : tcp.data[TCP_VERSION] != 1
				    ? "the version of its TCP settings is not 1"
				    : NULL;

	if (fault)
		report(survey, "make it again with mkdir", DROPS "%s", fault);
	else if (!(tcp.data[TCP_FLAGS] & VALID))
		report(survey, "set bit 0 of its flags", DROPS "its TCP settings are not valid");
	return !fault && tcp.data[TCP_FLAGS] & VALID;
}

static bool check_discovery(struct survey *survey, struct fw_span discovery)
{
	need_string(survey, discovery, DISCOVERY_NQN, "nqn", "nvme-cli 2 drops it: ");
	need_link(survey, LIST_HFI, discovery.data[DISCOVERY_HFI], "nvme-cli 3 drops it: ");
	if (discovery.data[DISCOVERY_SECURITY])
		need_link(survey, LIST_SECURITY, discovery.data[DISCOVERY_SECURITY], "");
	return need_string(survey, discovery, DISCOVERY_URI, "uri", DROPS);
}

static void check_hfis(struct survey *survey, struct fw_span subsystem)
{
	FW_AUTO_BUF(hfis);
	struct fw_span more = object_at(survey->table, subsystem, SUBSYSTEM_MORE_HFIS);
	const char *remedy = "write other indexes to hfis, and then these";

	list_hfis(survey->table, subsystem, &hfis);
	for (size_t i = 0; i < hfis.len; i++)
		need_link(survey, LIST_HFI, hfis.data[i], i ? "libnvme ignores a link: " : DROPS);
	if (!more.len)
		report(survey, remedy, DROPS "it has no list of secondary interfaces");
	else if (memchr(more.data, 0, more.len) || (hfis.len > 1 && hfis.len - 1 < more.len))
		report(survey, remedy,
		       "nvme-cli 2 crashes: its list of secondary interfaces has a 0 or a repeat");
}

static void check_subsystem(struct survey *survey, struct place place, struct fw_span subsystem)
{
	struct fw_span extended = bytes_at(survey->table, part_of(place, PART_EXTENDED));

	if (subsystem.data[SUBSYSTEM_TRANSPORT] != TRANSPORT_TCP)
		report(survey, "make it again with mkdir", DROPS "its transport is not tcp");
	if (!bytes_at(survey->table, part_of(place, PART_ADDRESS)).len)
		report(survey, "write that file", DROPS "its traddr is missing");
	need_string(survey, subsystem, SUBSYSTEM_PORT, "trsvcid", DROPS);
	need_string(survey, subsystem, SUBSYSTEM_NQN, "subsys_nqn", DROPS);
	check_hfis(survey, subsystem);
	if (subsystem.data[SUBSYSTEM_DISCOVERY])
		need_link(survey, LIST_DISCOVERY, subsystem.data[SUBSYSTEM_DISCOVERY],
			  "libnvme ignores a link: ");
	if (subsystem.data[SUBSYSTEM_SECURITY])
		need_link(survey, LIST_SECURITY, subsystem.data[SUBSYSTEM_SECURITY],
			  "nvme-cli 3 drops it: ");
	if (extended.len && fw_le(extended, EXTENDED_INDEX, 2) != index_at(survey->table, place))
		report(survey, "make it again with mkdir",
		       "libnvme ignores its extended information, which has another index");
}

static void check_descriptor(struct survey *survey, struct place place)
{
	struct fw_span bytes = bytes_at(survey->table, place);
	unsigned index = index_at(survey->table, place);
	uint8_t *seen = &survey->seen[place.list][index / 8];
	bool is_kept = is_valid_at(survey->table, place);

	if (*seen >> index % 8 & 1)
		report(survey, "remove one of them", "its index is repeated");
	*seen |= 1 << index % 8;
	if (place.list == LIST_HOST && !is_kept)
		report(survey, "write 1 to valid",
		       "libnvme refuses the table: the host is not valid");
	if (place.list == LIST_HOST)
		need_string(survey, bytes, HOST_NQN, "nqn", "libnvme refuses the table: ");
	else if (is_kept && place.list == LIST_HFI)
		is_kept = check_hfi(survey, place, bytes);
	else if (is_kept && place.list == LIST_DISCOVERY)
		is_kept = check_discovery(survey, bytes);
	else if (is_kept && place.list == LIST_SUBSYSTEM)
		check_subsystem(survey, place, bytes);
	if (index <= UINT8_MAX)
		survey->is_kept[place.list][index] |= is_kept;
}

int nbft_check(struct fw_span table, const char *place, struct fw_check *check)
{
	/* Descriptors link only to lists that come earlier in this order. */
	static const enum list order[] = { LIST_HOST, LIST_HFI, LIST_SECURITY, LIST_DISCOVERY,
					   LIST_SUBSYSTEM };
	struct survey survey = { table, check };
	int rc = nbft_validate(table);

	if (rc < 0 && rc != -EUCLEAN)
		return rc;
	fw_looked_at(check, place, "the checksum, each reference, and what libnvme demands");
	if (rc)
		fw_problem(check, place, fw_restore, "%s", fw_error());
	if (fw_sum8(table) && fw_get(table, BOOT_TABLE_LENGTH) == table.len)
		fw_problem(check, place, rc ? fw_restore : fw_run_reseal,
			   "the checksum is wrong, so libnvme refuses the table");
	if (!rc && !(table.data[CONTROL_FLAGS] & VALID))
		fw_problem(check, place, "set bit 0 of byte 70 in raw",
			   "libnvme reads nothing: the control structure is not valid");
	if (!rc && !bytes_at(table, (struct place){ LIST_HOST }).len)
		fw_problem(check, place, "make the table again",
			   "libnvme refuses the table: the host is all zeros");
	for (size_t i = 0; i < FW_COUNT(order); i++) {
		for (struct place it = { order[i] - 1, UINT8_MAX };
		     next_descriptor(table, &it) && it.list == order[i];) {
			snprintf(survey.place, sizeof(survey.place), "%s/%s", place,
				 name_at(table, it).text);
			check_descriptor(&survey, it);
		}
	}
	return 0;
}
