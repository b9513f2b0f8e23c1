#include "formats/uefi/edit.h"

#include "util/limits.h"

#include <inttypes.h>

/* A copy of the volume, with nothing left half done in it. */
struct draft {
	struct fw_buf volume;
	struct varstore varstore;
	uint8_t *bytes; /* of the varstore */
};

static void free_draft(struct draft *draft)
{
	fw_buf_free(&draft->volume);
	varstore_free(&draft->varstore);
}

#define AUTO_DRAFT(name) struct draft name __attribute__((cleanup(free_draft))) = { 0 }

static int begin(const struct fw_table *table, struct draft *draft)
{
	struct varstore *varstore = &draft->varstore;
	struct volume volume;

	fw_buf_add(&draft->volume, table->bytes);
	if (draft->volume.failed)
		return fw_no_memory();
	volume_parse(table->bytes, &volume);
	for (unsigned step = 0; volume.is_pending && step < RECLAIM_STEPS; step++)
		finish_reclaim_step(&volume, step, draft->volume.data);

	int rc = varstore_parse(fw_buf_span(&draft->volume), varstore);

	if (rc < 0)
		return rc;
	if (varstore->damage || varstore->volume.is_pending)
		return fw_fail(EROFS, "read-only: the store is damaged");
	draft->bytes = draft->volume.data + (varstore->volume.varstore.data - draft->volume.data);
	for (const struct record *it = varstore->records; it < varstore->records + varstore->count;
	     it++)
		if (it->is_superseded)
			draft->bytes[it->offset + RECORD_STATE] = STATE_REPLACED;
	return 0;
}

static int finish(struct fw_table *table, const struct draft *draft)
{
	return table->replace(table, fw_buf_span(&draft->volume));
}

int varstore_check_room(const struct varstore *varstore, struct variable_id id, uint64_t len)
{
	const struct record *old = varstore_find(varstore, id);
	uint64_t needed = fw_round_up(varstore->volume.record_header + id.name.len + len, 4);
	uint64_t room = varstore->free + (old ? fw_round_down(old->bytes.len + 3, 4) : 0);

	if (needed > FW_MIN(room, varstore->volume.varstore.len - VARSTORE_HEADER))
		return fw_fail(ENOSPC,
			       "its record needs %" PRIu64 " bytes, and the store has room for "
			       "%" PRIu64,
			       needed, room);
	if (!old && varstore->variables.count >= FW_MAX_ENTRIES)
		return fw_fail(ENOSPC, "the store is at the limit of %d variables", FW_MAX_ENTRIES);
	return 0;
}

/* The count, the time stamp and the key's index carry over from the record before. */
static int encode(const struct varstore *varstore, const struct variable *variable,
		  const struct record *old, struct fw_buf *out)
{
	size_t size = varstore->volume.record_header, sizes = record_sizes(varstore);
	uint8_t header[LONG_RECORD] = { 0 };

	if (old)
		memcpy(header, old->bytes.data, size);
	if (variable->stamp && size == LONG_RECORD)
		memcpy(header + RECORD_STAMP, variable->stamp, STAMP_SIZE);
	fw_put_le(header, 4, RECORD_MARK | STATE_LIVE << 16);
	fw_put(header, RECORD_ATTRIBUTES, variable->attributes);
	fw_put(header + sizes, SIZES_NAME, variable->id.name.len);
	fw_put(header + sizes, SIZES_DATA, variable->data.len);
	memcpy(header + sizes + SIZES_GUID, variable->id.guid, GUID_SIZE);
	fw_buf_add(out, fw_span(header, size));
	fw_buf_add(out, variable->id.name);
	fw_buf_add(out, variable->data);
	return fw_buf_status(out);
}

/* Moves the live records but one to the front, and returns where they end. */
static size_t reclaim(struct draft *draft, const struct record *left_out)
{
	const struct varstore *varstore = &draft->varstore;
	size_t end = VARSTORE_HEADER;

	for (const struct record *it = varstore->records; it < varstore->records + varstore->count;
	     it++) {
		size_t len = FW_MIN(fw_round_up(it->bytes.len, 4), varstore->end - it->offset);

		if (!it->is_live || it == left_out)
			continue;
		memmove(draft->bytes + end, it->bytes.data, len);
		draft->bytes[end + RECORD_STATE] = STATE_LIVE;
		end += fw_round_up(len, 4);
	}
	return end;
}

int varstore_set(struct fw_table *table, const struct variable *variable)
{
	FW_AUTO_BUF(record);
	AUTO_DRAFT(draft);
	const struct varstore *varstore = &draft.varstore;
	int rc = begin(table, &draft);

	if (!rc)
		rc = varstore_check_room(varstore, variable->id, variable->data.len);
	if (rc < 0)
		return rc;

	const struct record *old = varstore_find(varstore, variable->id);
	size_t end = varstore->end, size = varstore->volume.varstore.len;

	rc = encode(varstore, variable, old, &record);
	if (rc < 0 ||
	    (old && fw_equal(fw_tail(old->bytes, FW_OFFSET(RECORD_ATTRIBUTES)),
			     fw_tail(fw_buf_span(&record), FW_OFFSET(RECORD_ATTRIBUTES)))))
		return rc;
	if (!fw_fits(end, record.len, size) || varstore->count >= FW_MAX_ENTRIES)
		end = reclaim(&draft, old);
	else if (old)
		draft.bytes[old->offset + RECORD_STATE] = STATE_REPLACED;
	if (!fw_fits(end, record.len, size))
		return fw_fail(ENOSPC, "the store has no room for its record");
	memset(draft.bytes + end, ERASED, size - end);
	memcpy(draft.bytes + end, record.data, record.len);
	return finish(table, &draft);
}

int varstore_delete(struct fw_table *table, struct variable_id id)
{
	AUTO_DRAFT(draft);
	int rc = begin(table, &draft);
	const struct record *old = rc < 0 ? NULL : varstore_find(&draft.varstore, id);

	if (!old)
		return rc < 0 ? rc : fw_fail(ENOENT, "there is no such variable to delete");
	draft.bytes[old->offset + RECORD_STATE] &= STATE_DELETED;
	return finish(table, &draft);
}

int varstore_settle(struct fw_table *table)
{
	AUTO_DRAFT(draft);
	int rc = begin(table, &draft);

	return rc < 0 ? rc : finish(table, &draft);
}

int varstore_reclaim(struct fw_table *table)
{
	AUTO_DRAFT(draft);
	int rc = begin(table, &draft);

	if (rc < 0)
		return rc;

	size_t size = draft.varstore.volume.varstore.len, end = reclaim(&draft, NULL);

	if (end < size)
		memset(draft.bytes + end, ERASED, size - end);
	return finish(table, &draft);
}
