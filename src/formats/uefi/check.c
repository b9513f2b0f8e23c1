#include "formats/uefi/check.h"

#include "formats/uefi/aavmf.h"
#include "formats/uefi/boot.h"
#include "formats/uefi/efivars.h"
#include "formats/uefi/secure_boot.h"

/* About what OVMF adds at a first boot. */
#define LITTLE_ROOM 2048

/* Two live copies hang the firmware. A copy that was being replaced is harmless. */
static bool is_second_copy(const struct record *record)
{
	return record->has_lost && record->state == STATE_LIVE;
}

static int check_records(const struct store *store, const char *place, struct fw_check *check)
{
	FW_AUTO_BUF(name);

	for (const struct record *it = store->records; it < store->records + store->count; it++) {
		if (!it->is_live && !is_second_copy(it))
			continue;
		fw_buf_truncate(&name, 0);
		add_file_name(store, it->id, &name);
		if (!it->is_live)
			fw_problem(check, place, store->damage ? fw_restore : fw_run_repair,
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
	AUTO_STORE(store);
	const char *place = structure->path;
	int rc = store_parse(fw_table_bytes(structure), &store);

	if (rc < 0)
		return rc;
	fw_looked_at(check, place,
		     "its headers, and the sizes of %zu records, which have no checksum",
		     store.count);
	if (store.damage)
		fw_problem(check, place, fw_restore, "%s", store.damage);
	else if (store.volume.is_pending)
		fw_problem(check, place, fw_run_repair,
			   "the firmware was cut in a reclaim, so the variables are read from the "
			   "spare area");
	else if (store.free < LITTLE_ROOM)
		fw_problem(check, place, FW_WARNING,
			   "only %zu bytes are free, and the firmware needs room in order to boot",
			   store.free);
	check_boot(&store, place, check);
	check_secure_boot(&store, place, check);
	rc = check_for_aavmf(&store, place, check);
	return rc < 0 ? rc : check_records(&store, place, check);
}

int uefi_repair(struct fw_structure *structure)
{
	AUTO_STORE(store);
	struct fw_table *table = &((struct fw_stored_table *)structure)->table;
	int rc = store_parse(fw_table_bytes(structure), &store);
	bool is_needed = store.volume.is_pending;

	if (rc < 0 || store.damage)
		return rc;
	if (reclaim_mends_faults(&store))
		return store_reclaim(table);
	for (size_t i = 0; i < store.count; i++)
		is_needed |= is_second_copy(&store.records[i]);
	return is_needed ? store_settle(table) : 0;
}

static int map_store(const struct store *store, const char *title, struct fw_map *map)
{
	FW_AUTO_BUF(name);
	size_t size = store->volume.store.len;

	fw_map_add(map, 0, STORE_HEADER, "header");
	for (const struct record *it = store->records; it < store->records + store->count; it++) {
		fw_buf_truncate(&name, 0);
		if (!it->is_live)
			continue;
		add_file_name(store, it->id, &name);
		fw_map_add(map, it->offset,
			   FW_MIN(fw_round_up(it->bytes.len, 4), size - it->offset), "%s",
			   fw_buf_text(&name));
	}
	if (store->end < size)
		fw_map_add(map, store->end, size - store->end, "free")->is_free = true;
	return name.failed ? fw_no_memory()
			   : fw_map_bar(map, size, "old records", "%s: the store", title);
}

int uefi_map(struct fw_structure *structure, struct fw_map *map)
{
	AUTO_STORE(store);
	const struct volume *volume = &store.volume;
	int rc = store_parse(fw_table_bytes(structure), &store);

	if (rc < 0)
		return rc;

	size_t start = (size_t)(volume->store.data - volume->bytes.data);

	if (!volume->is_pending)
		fw_map_add(map, 0, start, "volume header");
	fw_map_add(map, start, volume->store.len, "store");
	if (volume->working.len)
		fw_map_add(map, (size_t)(volume->working.data - volume->bytes.data),
			   volume->working.len, "working block");
	rc = fw_map_bar(map, volume->bytes.len, "spare", "%s", structure->path);
	return rc < 0 ? rc : map_store(&store, structure->path, map);
}

void uefi_measure(const struct fw_structure *structure, struct fw_space *space)
{
	AUTO_STORE(store);

	if (store_parse(fw_table_bytes(structure), &store) < 0)
		return;
	space->used += store.volume.store.len - store.free;
	space->free += store.free;
}
