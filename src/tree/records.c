#include "tree/records.h"

#include "util/limits.h"

#include <stdio.h>

static uint64_t get(struct fw_span bytes, struct fw_place place)
{
	return fw_get(bytes, place.offset, place.size, place.order);
}

bool fw_next_record(struct fw_record_walk *walk)
{
	const struct fw_records *records = walk->records;
	const struct fw_record_type *type = records->types;
	struct fw_span bytes = fw_slice(walk->rest, 0, get(walk->rest, records->length));

	if (walk->has_ended || bytes.len < records->header)
		return false;
	while (type->name && type->number != get(bytes, records->type))
		type++;
	*walk = (struct fw_record_walk){ records,	  fw_tail(walk->rest, bytes.len),
					 bytes,		  type->name ? type : NULL,
					 walk->count + 1, walk->end + bytes.len,
					 type->is_last };
	return true;
}

struct fw_record_walk fw_all_records(const struct fw_records *records, struct fw_span bytes)
{
	struct fw_record_walk walk = { records, bytes };

	while (fw_next_record(&walk))
		continue;
	return walk;
}

struct fw_record_name fw_record_name(const struct fw_record_walk *walk)
{
	struct fw_place type = walk->records->type;
	struct fw_record_name name;

	if (walk->type)
		snprintf(name.text, sizeof(name.text), "%03zu-%s", walk->count - 1,
			 walk->type->name);
	else
		snprintf(name.text, sizeof(name.text), "%03zu-0x%0*jx", walk->count - 1,
			 2 * (int)type.size, (uintmax_t)get(walk->bytes, type));
	return name;
}

void fw_add_records(struct fw_node *dir, const struct fw_records *records)
{
	for (struct fw_record_walk walk = { records, dir->bytes };
	     walk.count < FW_MAX_ENTRIES && fw_next_record(&walk);) {
		struct fw_node *node =
			fw_add_named(dir, records->row, "%s", fw_record_name(&walk).text);

		node->bytes = walk.bytes;
		node->owner = walk.type ? (void *)walk.type->rows : NULL;
	}
}

int fw_fill_record(struct fw_node *dir)
{
	fw_add_rows(dir, dir->owner);
	return 0;
}
