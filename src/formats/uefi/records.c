#include "formats/uefi/records.h"

#include "util/limits.h"

#include <stdlib.h>

/* Among copies, the first live one wins, or else the last that was being replaced. */
static int by_precedence(const void *left, const void *right)
{
	const struct record *a = (const struct record *)*(const struct variable *const *)left,
			    *b = (const struct record *)*(const struct variable *const *)right;
	int order = compare_ids(a->variable.id, b->variable.id);

	if (order || a->state != b->state)
		return order ? order : FW_ORDER(b->state, a->state);
	return a->state == STATE_LIVE ? FW_ORDER(a->offset, b->offset)
				      : FW_ORDER(b->offset, a->offset);
}

const struct record *varstore_find(const struct varstore *varstore, struct variable_id id)
{
	return (const struct record *)variables_find(&varstore->variables, id);
}

static bool take_record(struct varstore *varstore, struct record *record)
{
	struct fw_span rest = fw_tail(varstore->volume.varstore, varstore->end);
	size_t header = varstore->volume.record_header, sizes = record_sizes(varstore);

	if (rest.len < header || fw_le(rest, 0, 2) != RECORD_MARK)
		return false;

	uint64_t name_len = fw_get(rest, sizes + SIZES_NAME),
		 data_len = fw_get(rest, sizes + SIZES_DATA);

	*record = (struct record){ .offset = varstore->end,
				   .variable.attributes = (uint32_t)fw_get(rest, RECORD_ATTRIBUTES),
				   .state = rest.data[RECORD_STATE] };
	if (record->state == ERASED || record->variable.attributes == UINT32_MAX ||
	    name_len == UINT32_MAX || data_len == UINT32_MAX)
		name_len = data_len = 0;
	record->bytes = fw_slice(rest, 0, header + name_len + data_len);
	record->variable.id = (struct variable_id){ fw_slice(rest, header, name_len),
						    rest.data + sizes + SIZES_GUID };
	record->variable.data = fw_slice(rest, header + name_len, data_len);
	if (header == LONG_RECORD)
		record->variable.stamp = rest.data + RECORD_STAMP;
	if (!record->bytes.len && !varstore->damage)
		varstore->damage = "a record runs past the end of the store";
	varstore->end += FW_MIN(fw_round_up(record->bytes.len, 4), rest.len);
	return record->bytes.len;
}

static void pick_live(struct varstore *varstore)
{
	struct variables *live = &varstore->variables;
	const struct record *end = varstore->records + varstore->count;
	size_t candidates = 0, listed = 0;

	for (const struct record *it = varstore->records; it < end; it++)
		if (it->state == STATE_LIVE || it->state == STATE_IN_TRANSITION)
			live->sorted[candidates++] = &it->variable;
	qsort(live->sorted, candidates, sizeof(struct variable *), by_precedence);
	varstore->free = varstore->volume.varstore.len - VARSTORE_HEADER;
	for (size_t i = 0; i < candidates; i++) {
		struct record *it = varstore->records +
				    ((const struct record *)live->sorted[i] - varstore->records);

		it->is_superseded = live->count && !compare_ids(it->variable.id,
								live->sorted[live->count - 1]->id);
		it->is_live = !it->is_superseded;
		if (it->is_live) {
			live->sorted[live->count++] = &it->variable;
			varstore->free -= FW_MIN(fw_round_up(it->bytes.len, 4), varstore->free);
		}
	}
	for (const struct record *it = varstore->records; it < end; it++)
		if (it->is_live)
			live->stored[listed++] = &it->variable;
}

int varstore_parse(struct fw_span bytes, struct varstore *varstore)
{
	struct record record;

	varstore_free(varstore);
	if (!volume_parse(bytes, &varstore->volume))
		return fw_fail(EUCLEAN, "the volume holds no variable store");
	varstore->damage = varstore->volume.damage;
	for (varstore->end = VARSTORE_HEADER; take_record(varstore, &record);)
		varstore->count++;
	if (varstore->count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the variable store passes the limit of %d records",
			       FW_MAX_ENTRIES);
	varstore->records = calloc(varstore->count + 1, sizeof(*varstore->records));
	varstore->variables =
		(struct variables){ calloc(varstore->count + 1, sizeof(struct variable *)),
				    calloc(varstore->count + 1, sizeof(struct variable *)),
				    .has_stamps = varstore->volume.record_header == LONG_RECORD };
	if (!varstore->records || !varstore->variables.stored || !varstore->variables.sorted)
		return fw_no_memory();
	varstore->end = VARSTORE_HEADER;
	for (size_t i = 0; i < varstore->count; i++)
		take_record(varstore, &varstore->records[i]);
	pick_live(varstore);
	return 0;
}

void varstore_free(struct varstore *varstore)
{
	free(varstore->records);
	free(varstore->variables.stored);
	free(varstore->variables.sorted);
	*varstore = (struct varstore){ 0 };
}
