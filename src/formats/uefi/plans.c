#include "formats/uefi/plans.h"

#include "util/parse.h"

/* OVMF of 4 MiB and of 2 MiB, and AAVMF. */
static const struct volume_plan plans[] = {
	{ 0x84000, 0x84000, 0x40000, 0x41000, 0x42000, 0x4feff, 0x1000 },
	{ 0x20000, 0x20000, 0xe000, 0xf000, 0x10000, 0x4feff, 0x1000 },
	{ 64 * FW_MIB, 0xc0000, 0x40000, 0x40000, 0x80000, 0xe36, 0x40000 },
};

static const struct volume_plan *plan_of(uint64_t size)
{
	for (const struct volume_plan *it = plans; it < plans + FW_COUNT(plans); it++)
		if (size == it->file_size || size == it->length)
			return it;
	return NULL;
}

int find_plan(uint64_t size, const char *verb, struct volume_plan *out)
{
	const struct volume_plan *plan = plan_of(size);

	*out = plan ? *plan : plans[0];
	if (plan)
		return 0;
	return fw_fail(EINVAL,
		       "no store of %s bytes is known; %s 528K for OVMF_VARS_4M.fd, 128K for "
		       "OVMF_VARS.fd or 64M for AAVMF_VARS.fd",
		       FW_SIZE(size), verb);
}

static void pad(struct fw_buf *records)
{
	fw_buf_repeat(records, fw_span(&(uint8_t){ ERASED }, 1), (4 - records->len % 4) % 4);
}

void add_record(struct fw_buf *records, const struct variable *variable)
{
	uint8_t header[LONG_RECORD] = { 0 }, *sizes = header + LONG_RECORD - GUID_SIZE - SIZES_GUID;

	fw_put_le(header, 4, RECORD_MARK | STATE_LIVE << 16);
	fw_put(header, RECORD_ATTRIBUTES, variable->attributes);
	if (variable->stamp)
		memcpy(header + RECORD_STAMP, variable->stamp, STAMP_SIZE);
	fw_put(sizes, SIZES_NAME, variable->id.name.len);
	fw_put(sizes, SIZES_DATA, variable->data.len);
	memcpy(sizes + SIZES_GUID, variable->id.guid, GUID_SIZE);
	fw_buf_add(records, fw_span(header, sizeof(header)));
	fw_buf_add(records, variable->id.name);
	fw_buf_add(records, variable->data);
	pad(records);
}

void add_live_records(struct fw_buf *records, const struct varstore *varstore, uint32_t attributes)
{
	for (const struct record *it = varstore->records; it < varstore->records + varstore->count;
	     it++) {
		if (!it->is_live || (it->variable.attributes & attributes) != attributes)
			continue;
		fw_buf_add_le(records, RECORD_STATE + 1, RECORD_MARK | STATE_LIVE << 16);
		fw_buf_add(records, fw_tail(it->bytes, RECORD_STATE + 1));
		pad(records);
	}
}

int volume_with_records(const struct volume_plan *plan, const struct fw_buf *records,
			struct fw_buf *out)
{
	size_t start = VOLUME_HEADER + VARSTORE_HEADER, room = plan->varstore_end - start;

	if (records->len > room)
		return fw_fail(ENOSPC,
			       "the variables need %zu bytes, and a store of %s has room for %zu",
			       records->len, FW_SIZE(plan->file_size), room);

	int rc = records->failed ? fw_no_memory() : volume_new(plan, out);

	if (!rc && records->len)
		memcpy(out->data + start, records->data, records->len);
	return rc;
}

static uint64_t file_size_for(const struct fw_stored_table *table, struct fw_span edited)
{
	const struct volume_plan *plan = plan_of(edited.len);

	return plan ? plan->file_size : edited.len;
}

bool is_resized(const struct fw_stored_table *table)
{
	return table->size_after && (table->edited.len != table->stored.len ||
				     file_size_for(table, fw_buf_span(&table->edited)) !=
					     table->base.source->store->size);
}

static int check_whole_file(const struct fw_stored_table *table)
{
	const struct fw_source *source = table->base.source;
	struct fw_store *store = source->store;
	size_t len = table->stored.len;

	if (source->medium.kind == FW_CONTAINED)
		return fw_fail(ENOTSUP,
			       "a container cannot be resized; make a raw file of it with "
			       "'qemu-img convert -O raw', and convert that back afterwards");

	int rc = source->medium.kind == FW_PLAIN && !source->parent && !table->base.offset &&
		 !S_ISBLK(source->medium.status.st_mode) && !source->medium.flash &&
		 store->ops->resize &&
		 (store->size == len ||
		  store->size == file_size_for(table, fw_buf_span(&table->stored)));

	if (rc && store->size > len)
		rc = fw_store_is_blank(store, len, store->size - len);
	if (rc)
		return FW_MIN(rc, 0);
	return fw_fail(ENOTSUP, "only a store that is the whole of a regular file can be resized; "
				"'fwfsctl new uefi --from' makes such a file from a dump");
}

static int store_size(struct fw_node *node, struct fw_span text)
{
	FW_AUTO_BUF(records);
	FW_AUTO_BUF(volume);
	AUTO_VARSTORE(varstore);
	struct fw_stored_table *table = node->owner;
	struct volume_plan plan;
	uint64_t size = 0;
	int rc = fw_parse_number(text, UINT64_MAX, &size);

	if (rc < 0 || size == node->bytes.len)
		return rc;
	rc = find_plan(size, "write", &plan);
	if (rc < 0 ||
	    (plan.length == node->bytes.len && plan.file_size == table->base.source->store->size))
		return rc;
	rc = check_whole_file(table);
	if (!rc)
		rc = varstore_parse(node->bytes, &varstore);
	if (rc < 0)
		return rc;
	plan.has_short_records = !varstore.variables.has_stamps;
	add_live_records(&records, &varstore, 0);
	rc = volume_with_records(&plan, &records, &volume);
	if (rc < 0)
		return rc;
	table->size_after = file_size_for;
	table->table.limit = FW_MAX(table->table.limit, volume.len);
	return table->table.replace(&table->table, fw_buf_span(&volume));
}

static uint64_t size_of(const struct fw_node *node)
{
	return node->bytes.len;
}

const struct fw_row resizing_row = { "size",
				     "Its length in bytes; writing 128K, 528K or 64M converts it",
				     FW_COMPUTED(fw_decimal, size_of), .flags = FW_DERIVED,
				     .store = store_size };
