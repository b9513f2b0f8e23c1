#include "formats/hob_list/hob_list.h"

#include "formats/hob_list/blocks.h"
#include "image/codec.h"
#include "image/table.h"

#define HANDOFF_SIZE 56

static int try_list(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(bytes);
	struct fw_stored_table *table;
	int rc = fw_source_head(source, FW_PAST_TABLE, &bytes);
	struct fw_record_walk end = fw_all_records(&hobs, fw_buf_span(&bytes));

	if (rc < 0 || bytes.len < HANDOFF_SIZE)
		return rc;
	if (end.count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the HOB list passes the limit of %d blocks", FW_MAX_ENTRIES);
	fw_buf_truncate(&bytes, end.end);
	return fw_table_already_read(source, &hob_list_format, sizeof(*table), offset, &bytes,
				     &table);
}

/* The header of the first block: its type, its length and 4 reserved bytes. */
static const struct fw_magic magics[] = { { FW_MAGIC("\1\0\x38\0\0\0\0\0"), try_list }, { 0 } };

static int identify(struct fw_span bytes)
{
	if (fw_next_record(&(struct fw_record_walk){ &hobs, bytes }) ||
	    fw_is_zero(bytes.data, bytes.len))
		return 0;
	return fw_fail(EINVAL, "HOB 0 has a wrong length");
}

/* Blocks that start as a list does must end as one. */
static bool needs_end(const struct fw_instance *instance)
{
	return fw_has_magic(instance->format, instance->table.bytes);
}

static int fill(struct fw_node *dir)
{
	struct fw_record_walk end = fw_all_records(&hobs, dir->bytes);

	if (!dir->frozen && !fw_records_are_whole(&end, needs_end(dir->instance)))
		dir->frozen = "the HOB list is damaged; see problems";
	fw_add_records(dir, &hobs);
	return 0;
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	struct fw_record_walk end = fw_all_records(&hobs, instance->table.bytes);

	fw_check_records(findings, place, &end, needs_end(instance));
	return 0;
}

static int map_list(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	return fw_map_records(map, &hobs, instance->table.bytes, title);
}

static const struct fw_row row = { "hob_list", "A list of UEFI hand-off blocks", .kind = FW_DIR,
				   .fill = fill };
static const struct fw_codec codec = { &row, .identify = identify, .check = check,
				       .map = map_list };

const struct fw_format hob_list_format = {
	.name = "hob_list",
	.description = "a HOB list",
	.codec = &codec,
	.magics = magics,
};

const struct fw_format hob_block_format = { .name = "hob_block", .codec = &codec };
