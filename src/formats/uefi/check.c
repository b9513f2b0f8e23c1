#include "formats/uefi/check.h"

#include "formats/uefi/boot.h"
#include "formats/uefi/edit.h"
#include "formats/uefi/efivars.h"
#include "formats/uefi/notes.h"
#include "formats/uefi/secure_boot.h"

/*
 * Since edk2 202402, AAVMF validates its varstore at boot (ValidateFvHeader in VirtNorFlashFvb.c),
 * and erases all of it for one fault.
 */
#define ERASES "so AAVMF would erase the whole store"
#define AAVMF_BLOCK 0x40000
#define MIN_NAME 4
#define NOT_DELETED (STATE_LIVE ^ STATE_DELETED)

static bool has_known_state(const struct record *record)
{
	return record->state == STATE_HEADER_ONLY ||
	       (record->state >= STATE_REPLACED && record->state <= STATE_LIVE);
}

/* What AAVMF would reject the record for, or NULL. */
static const char *fault_of(const struct record *record)
{
	struct fw_span name = record->variable.id.name;

	if (!has_known_state(record))
		return "an unknown state";
	if (name.len < MIN_NAME || name.len % 2)
		return "a name of an impossible size";
	if (record->state != STATE_HEADER_ONLY && fw_le(name, name.len - 2, 2))
		return "a name without its final zero";
	return NULL;
}

/* AAVMF looks no further than a record whose state was never written. */
static const struct record *end_of_validated(const struct varstore *varstore)
{
	const struct record *it = varstore->records;

	while (it < varstore->records + varstore->count && it->state != ERASED)
		it++;
	return it;
}

static bool has_stray_mark(const struct varstore *varstore)
{
	struct fw_span rest = fw_tail(varstore->volume.varstore, varstore->end);

	return end_of_validated(varstore) == varstore->records + varstore->count &&
	       rest.len < varstore->volume.record_header && fw_le(rest, 0, 2) == RECORD_MARK;
}

/* A wrong bit in its state can hide a variable's only copy. */
static bool may_hold_variable(const struct varstore *varstore, const struct record *record)
{
	return record->is_live || (!has_known_state(record) && record->state & NOT_DELETED &&
				   !varstore_find(varstore, record->variable.id));
}

/* Whether there are faults, and a reclaim drops them all without losing a variable. */
static bool reclaim_mends_faults(const struct varstore *varstore)
{
	bool has_fault = has_stray_mark(varstore);

	for (const struct record *it = varstore->records, *end = end_of_validated(varstore);
	     it < end; it++) {
		if (fault_of(it) && may_hold_variable(varstore, it))
			return false;
		has_fault |= fault_of(it) != NULL;
	}
	return has_fault && !varstore->damage;
}

/* AAVMF's volume is three blocks, and the varstore must fill the first. */
static bool has_wrong_size(const struct volume *volume)
{
	return !volume->is_pending && fw_get(volume->bytes, VOLUME_BLOCK_SIZE) == AAVMF_BLOCK &&
	       volume->bytes.len == 3 * (size_t)AAVMF_BLOCK &&
	       volume->varstore.data + volume->varstore.len != volume->bytes.data + AAVMF_BLOCK;
}

static int check_for_aavmf(const struct varstore *varstore, const char *place,
			   struct fw_check *check)
{
	FW_AUTO_BUF(name);
	const char *remedy = reclaim_mends_faults(varstore) ? fw_run_repair : fw_restore;

	for (const struct record *it = varstore->records, *end = end_of_validated(varstore);
	     it < end; it++) {
		if (!fault_of(it))
			continue;
		fw_buf_truncate(&name, 0);
		add_file_name(&varstore->variables, it->variable.id, &name);
		fw_problem(check, place, remedy, "a record of %s (state %#x) has %s, " ERASES,
			   fw_buf_text(&name), it->state, fault_of(it));
	}
	if (has_stray_mark(varstore))
		fw_problem(check, place, remedy, "a record starts where none fits, " ERASES);
	if (!varstore->damage && has_wrong_size(&varstore->volume))
		fw_problem(check, place, fw_restore,
			   "the store's size is not its block's, " ERASES);
	return fw_buf_status(&name);
}

/* About what OVMF adds at a first boot. */
#define LITTLE_ROOM 2048

/* Two live copies hang the firmware. A copy that was being replaced is harmless. */
static bool is_second_copy(const struct record *record)
{
	return record->is_superseded && record->state == STATE_LIVE;
}

static int check_records(const struct varstore *varstore, const char *place, struct fw_check *check)
{
	FW_AUTO_BUF(name);

	for (const struct record *it = varstore->records; it < varstore->records + varstore->count;
	     it++) {
		if (!it->is_live && !is_second_copy(it))
			continue;
		fw_buf_truncate(&name, 0);
		add_file_name(&varstore->variables, it->variable.id, &name);
		if (!it->is_live)
			fw_problem(check, place, varstore->damage ? fw_restore : fw_run_repair,
				   "%s is stored twice, which hangs the firmware",
				   fw_buf_text(&name));
		else if (fw_starts_with(fw_buf_span(&name), "unnamed."))
			fw_problem(
				check, place, FW_WARNING,
				"the name of a variable cannot be a file's, so it is shown as %s",
				fw_buf_text(&name));
	}
	return fw_buf_status(&name);
}

int uefi_check(struct fw_structure *structure, struct fw_check *check)
{
	AUTO_VARSTORE(varstore);
	const char *place = structure->path;
	int rc = varstore_parse(fw_table_bytes(structure), &varstore);

	if (rc < 0)
		return rc;
	fw_looked_at(check, place,
		     "its headers, and the sizes of %zu records, which have no checksum",
		     varstore.count);
	if (varstore.damage)
		fw_problem(check, place, fw_restore, "%s", varstore.damage);
	else if (varstore.volume.is_pending)
		fw_problem(check, place, fw_run_repair,
			   "the firmware was cut in a reclaim, so the variables are read from the "
			   "spare area");
	else if (varstore.free < LITTLE_ROOM)
		fw_problem(check, place, FW_WARNING,
			   "only %zu bytes are free, and the firmware needs room in order to boot",
			   varstore.free);
	check_boot(&varstore.variables, place, check);
	check_secure_boot(&varstore.variables, place, check);
	note_room(&varstore, place, check);
	rc = check_for_aavmf(&varstore, place, check);
	return rc < 0 ? rc : check_records(&varstore, place, check);
}

int uefi_repair(struct fw_structure *structure)
{
	AUTO_VARSTORE(varstore);
	struct fw_table *table = &((struct fw_stored_table *)structure)->table;
	int rc = varstore_parse(fw_table_bytes(structure), &varstore);
	bool is_needed = varstore.volume.is_pending;

	if (rc < 0 || varstore.damage)
		return rc;
	if (reclaim_mends_faults(&varstore))
		return varstore_reclaim(table);
	for (size_t i = 0; i < varstore.count; i++)
		is_needed |= is_second_copy(&varstore.records[i]);
	return is_needed ? varstore_settle(table) : 0;
}

static int map_varstore(const struct varstore *varstore, const char *title, struct fw_map *map)
{
	FW_AUTO_BUF(name);
	size_t size = varstore->volume.varstore.len;

	fw_map_add(map, 0, VARSTORE_HEADER, "header");
	for (const struct record *it = varstore->records; it < varstore->records + varstore->count;
	     it++) {
		fw_buf_truncate(&name, 0);
		if (!it->is_live)
			continue;
		add_file_name(&varstore->variables, it->variable.id, &name);
		fw_map_add(map, it->offset,
			   FW_MIN(fw_round_up(it->bytes.len, 4), size - it->offset), "%s",
			   fw_buf_text(&name));
	}
	if (varstore->end < size)
		fw_map_add(map, varstore->end, size - varstore->end, "free")->is_free = true;
	return name.failed ? fw_no_memory()
			   : fw_map_bar(map, size, "old records", "%s: the store", title);
}

int uefi_map(struct fw_structure *structure, struct fw_map *map)
{
	AUTO_VARSTORE(varstore);
	const struct volume *volume = &varstore.volume;
	int rc = varstore_parse(fw_table_bytes(structure), &varstore);

	if (rc < 0)
		return rc;

	size_t start = (size_t)(volume->varstore.data - volume->bytes.data);

	if (!volume->is_pending)
		fw_map_add(map, 0, start, "volume header");
	fw_map_add(map, start, volume->varstore.len, "store");
	if (volume->working.len)
		fw_map_add(map, (size_t)(volume->working.data - volume->bytes.data),
			   volume->working.len, "working block");
	rc = fw_map_bar(map, volume->bytes.len, "spare", "%s", structure->path);
	return rc < 0 ? rc : map_varstore(&varstore, structure->path, map);
}

void uefi_measure(const struct fw_structure *structure, struct fw_space *space)
{
	AUTO_VARSTORE(varstore);

	if (varstore_parse(fw_table_bytes(structure), &varstore) < 0)
		return;
	space->used += varstore.volume.varstore.len - varstore.free;
	space->free += varstore.free;
}
