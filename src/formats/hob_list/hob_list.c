/* A HOB list as a structure of its own, at the start of a source. */
#include "formats/hob_list/hob_list.h"

#include "image/table.h"

#define HANDOFF_SIZE 56

struct survey {
	size_t count, len; /* of the whole blocks */
	bool has_end;
};

static struct survey survey(struct fw_span rest)
{
	struct survey seen = { 0 };

	for (struct fw_span hob; (hob = take_hob(&rest)).len;)
		seen = (struct survey){ seen.count + 1, seen.len + hob.len,
					fw_le(hob, 0, 2) == HOB_END };
	return seen;
}

int check_hobs(struct fw_span data, const char *place, struct fw_check *check)
{
	size_t count = 0;

	while (take_hob(&data).len)
		count++;
	if (count > FW_MAX_ENTRIES)
		fw_problem(check, place, FW_WARNING, "HOBs past the limit of %d are not shown",
			   FW_MAX_ENTRIES);
	else if (!fw_is_zero(data.data, data.len))
		fw_problem(check, place, FW_WARNING, "HOB %zu has a wrong length", count);
	return 0;
}

static int probe(struct fw_source *source)
{
	FW_AUTO_BUF(bytes);
	struct fw_stored_table *table;
	int rc = fw_source_head(source, HANDOFF_SIZE, &bytes);

	/* The header is a type, a length and 4 reserved bytes. */
	if (rc < 0 || bytes.len < HANDOFF_SIZE ||
	    fw_le(fw_buf_span(&bytes), 0, HOB_HEADER) != (HOB_HANDOFF | HANDOFF_SIZE << 16))
		return rc;
	rc = fw_source_head(source, FW_PAST_TABLE, &bytes);
	if (rc < 0)
		return rc;

	struct survey seen = survey(fw_buf_span(&bytes));

	if (seen.count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the HOB list passes the limit of %d blocks", FW_MAX_ENTRIES);
	rc = fw_table_found(source, &hob_list_format, sizeof(*table), fw_source_start(source),
			    seen.len, &table);
	if (!rc && !seen.has_end)
		table->base.frozen = "the HOB list is damaged; see problems";
	return rc;
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "hob_list", "A list of UEFI hand-off blocks",
					   .kind = FW_DIR, .fill = fill_hobs };

	fw_table_attach(structure, root, &row, name);
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	struct survey seen = survey(fw_table_bytes(structure));

	fw_looked_at(findings, structure->path,
		     "the lengths of its %zu blocks; a list has no checksum", seen.count);
	if (!seen.has_end)
		fw_problem(findings, structure->path, fw_restore,
			   "it is cut short or damaged at HOB %03zu, at offset %#zx, before its "
			   "end block",
			   seen.count, seen.len);
	return 0;
}

static int map_list(struct fw_structure *structure, struct fw_map *map)
{
	struct fw_span list = fw_table_bytes(structure), rest = list, hob;

	for (unsigned i = 0; (hob = take_hob(&rest)).len; i++)
		fw_map_add(map, (uint64_t)(hob.data - list.data), hob.len, "%s",
			   hob_name(i, hob).text);
	return fw_map_bar(map, list.len, "unreadable", "%s", structure->path);
}

const struct fw_format hob_list_format = {
	.name = "hob_list",
	.description = "a HOB list",
	.probe = probe,
	.attach = attach,
	.check = check,
	.map = map_list,
	FW_TABLE_OPERATIONS,
};
