#include "formats/fdt/fdt.h"

#include "formats/fdt/blob.h"
#include "formats/fdt/salvage.h"
#include "formats/fdt/tree.h"
#include "image/codec.h"
#include "image/maker.h"
#include "image/table.h"

#include <libfdt.h>

static int add_tree(struct fw_source *source, uint64_t offset, struct fw_buf *bytes)
{
	struct fw_stored_table *table;
	int rc = fw_table_already_read(source, &fdt_format, sizeof(*table), offset, bytes, &table);

	if (!rc)
		fw_table_may_grow(table, FW_MAX_TABLE);
	return rc;
}

static int add_damaged(struct fw_source *source, uint64_t offset)
{
	FW_AUTO_BUF(bytes);
	FW_AUTO_BUF(salvaged);
	int rc = fw_store_append_to(source->store, offset,
				    FW_MIN(fw_unclaimed_end(source, offset) - offset, FW_MAX_TABLE),
				    &bytes);

	fw_buf_truncate(&bytes, dt_damaged_extent(fw_buf_span(&bytes)).len);
	if (!rc)
		rc = dt_salvage(fw_buf_span(&bytes), &salvaged);
	return rc < 0 || !salvaged.len ? rc : add_tree(source, offset, &bytes);
}

/* Trees are a bonus in a source that holds something else, so a limit only ends the search. */
static bool may_search(struct fw_source *source, uint64_t size)
{
	if (source->image->structure_count >= FW_MAX_TREES)
		source->unsearched =
			"it holds more device trees than the limit of 128 that are shown";
	else if (size > FW_MAX_TABLE ||
		 source->image->table_bytes + source->rejected_bytes + size > FW_MAX_ALL_TABLES)
		source->unsearched = "what may be device trees in it passes the limit of 64M bytes "
				     "for one, or of 256M for all tables";
	else
		return true;
	return false;
}

static int try_tree(struct fw_source *source, uint64_t offset, bool expected)
{
	FW_AUTO_BUF(bytes);
	const struct fw_structure *holder = fw_holder_at(source, offset);
	struct fw_stored_table *table;
	uint64_t room = source->store->size - offset;
	int rc = fw_store_append_to(source->store, offset, FW_MIN(room, FDT_V17_SIZE), &bytes);

	if (rc < 0)
		return rc;

	uint64_t size = DT_HEADER(fw_buf_span(&bytes), totalsize);

	if (size > room || size < FDT_V17_SIZE || fdt_check_header(bytes.data))
		return expected ? add_damaged(source, offset) : 0;
	/* A holder that is a tree itself, as a FIT is, shows these bytes. */
	if (holder && holder->offset == offset) {
		rc = fw_table_found(source, &fdt_format, sizeof(*table), offset, 0, &table);
		if (!rc)
			table->base.size = size;
		return rc;
	}
	if (expected && size > FW_MAX_TABLE)
		return fw_table_check_size(source, offset, size);
	if (!expected && !may_search(source, size))
		return 0;
	rc = fw_store_append_to(source->store, offset + bytes.len, size - bytes.len, &bytes);
	if (rc < 0)
		return rc;
	rc = dt_validate(fw_buf_span(&bytes));
	if (!rc || rc == -ENOMEM || (rc == -E2BIG && expected))
		return rc < 0 ? rc : add_tree(source, offset, &bytes);
	source->rejected_bytes += size;
	return expected ? add_damaged(source, offset) : 0;
}

static uint64_t end_of_tree_at(const struct fw_source *source, uint64_t offset)
{
	fw_for_each_structure(it, source->root)
		if (it->source == source && it->format == &fdt_format && it->offset == offset)
			return offset + it->size;
	return 0;
}

/* Trees that were joined with cat are not aligned, and the last may be cut short. */
static int try_trees(struct fw_source *source, uint64_t offset, bool expected)
{
	int rc = try_tree(source, offset, expected);

	while (!rc && source->image->options->at == FW_UNSET &&
	       (offset = end_of_tree_at(source, offset))) {
		FW_AUTO_BUF(next);
		uint64_t room = FW_MAX(fw_unclaimed_end(source, offset - 1), offset) - offset;
		size_t padding = 0;

		rc = fw_store_append_to(source->store, offset, FW_MIN(room, FDT_V17_SIZE), &next);
		while (padding < FW_MIN(next.len, 8) && !next.data[padding])
			padding++;
		if (rc < 0 || !dt_has_magic(fw_tail(fw_buf_span(&next), padding)) ||
		    !may_search(source, DT_HEADER(fw_tail(fw_buf_span(&next), padding), totalsize)))
			break;
		offset += padding;
		rc = try_tree(source, offset, true);
	}
	return rc;
}

static const struct fw_magic magics[] = {
	{ FW_MAGIC("\xd0\x0d\xfe\xed"), try_trees, FDT_TAGSIZE },
	{ 0 },
};

static int identify(struct fw_span bytes)
{
	return dt_has_magic(bytes) ? 0 : dt_validate(bytes);
}

static int fill(struct fw_node *dir)
{
	FW_AUTO_BUF(salvaged);
	const struct fw_stored_table *table = (struct fw_stored_table *)dir->instance->structure;
	int rc = table && table->is_verified ? 0 : dt_validate(dir->bytes);

	if (!rc)
		return dt_add_tree(dir, dir->bytes);
	if (rc == -ENOMEM || !dt_has_magic(dir->bytes))
		return rc == -ENOMEM ? rc : 0;
	dir->frozen = "the device tree is damaged; see problems";
	rc = dt_salvage(dt_damaged_extent(dir->bytes), &salvaged);
	if (!rc)
		rc = dt_validate(fw_buf_span(&salvaged));
	return !rc ? dt_add_tree(dir, fw_buf_span(&salvaged)) : rc == -ENOMEM ? rc : 0;
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	int rc = dt_validate(instance->table.bytes);

	fw_looked_at(findings, place,
		     "the header, each node and each property; a tree has no checksum");
	if (rc < 0 && rc != -ENOMEM)
		fw_problem(findings, place, fw_restore,
			   "%s; only what lies before the fault is shown", fw_error());
	return rc == -ENOMEM ? rc : 0;
}

static int map_tree(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct fw_span tree = instance->table.bytes;
	uint64_t reservations = DT_HEADER(tree, off_mem_rsvmap), end = reservations;
	uint64_t nodes = DT_HEADER(tree, off_dt_struct), names = DT_HEADER(tree, off_dt_strings);

	while (fw_be(tree, end + offsetof(struct fdt_reserve_entry, size), 8))
		end += sizeof(struct fdt_reserve_entry);
	fw_map_add(map, 0, FDT_V17_SIZE, "header");
	fw_map_add(map, reservations, end + sizeof(struct fdt_reserve_entry) - reservations,
		   "memory reservations");
	fw_map_add(map, nodes,
		   DT_HEADER(tree, version) > 16 ? DT_HEADER(tree, size_dt_struct)
						 : names - FW_MIN(names, nodes),
		   "nodes and properties");
	fw_map_add(map, names, DT_HEADER(tree, size_dt_strings), "names");
	return fw_map_bar(map, tree.len, "free", "%s", title);
}

static int make_tree(struct fw_making *making)
{
	FW_AUTO_BUF(tree);

	return fw_make_source_of(making, &tree, dt_blank(&tree));
}

static const struct fw_row row = { "fdt", "A flattened device tree", .kind = FW_DIR, .fill = fill };
static const struct fw_codec codec = {
	&row,		.identify = identify, .extent = dt_extent, .validate = dt_validate,
	.check = check, .map = map_tree,      .blank = dt_blank
};

static const struct fw_lookalike lookalikes[] = {
	{ "\xd0\x0d\xfe\xed", 0,
	  "it is a device tree; it is cut short or damaged before its first whole part, or older "
	  "than version 16" },
	{ "/dts-v1/", FW_IN_TEXT,
	  "it is the source text of a device tree; compile it with 'dtc -O dtb'" },
	{ 0 },
};

const struct fw_format fdt_format = {
	.name = "fdt",
	.description = "a device tree",
	.lookalikes = lookalikes,
	.alias = "dtb",
	.makers = (const struct fw_maker[]){ { "fdt", .make = make_tree }, { 0 } },
	.magics = magics,
	.codec = &codec,
};
