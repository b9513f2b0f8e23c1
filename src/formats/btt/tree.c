/* Showing a BTT: the btt/ directory, and its parts in `fwfsctl map`. */
#include "formats/btt/tree.h"

#include "formats/btt/bad.h"
#include "formats/btt/flog.h"
#include "formats/btt/grow.h"
#include "formats/btt/map.h"

#include <inttypes.h>
#include <stdio.h>

/* "lba block state": lines of one width, so that any part of a huge map can be served. */
#define MAP_LINE 29

static const char *state_of(uint32_t entry)
{
	static const char *const states[] = { "unused", "error", "zero", "normal" };

	return states[entry >> 30];
}

static int read_map_text(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	struct arena *arena = FW_CONTAINER(store, struct arena, map_text);

	for (size_t done = 0, part; done < len; done += part, offset += part) {
		uint32_t lba = offset / MAP_LINE, entry;
		size_t skip = offset % MAP_LINE;
		char line[2 * MAP_LINE];
		int rc = map_get(arena->btt, arena, lba, &entry);

		if (rc < 0)
			return rc;
		snprintf(line, sizeof(line), "%10u %10u %6s\n", lba, map_block(entry, lba),
			 state_of(entry));
		part = FW_MIN(len - done, MAP_LINE - skip);
		memcpy((char *)data + done, line + skip, part);
	}
	return 0;
}

static void list_flog(const struct arena *arena, bool as_blocks, struct fw_buf *out)
{
	for (uint32_t lane = 0; lane < arena->info.nfree; lane++) {
		for (int half = 0; half < 2; half++) {
			struct flog_entry entry = flog_entry(arena, lane, (unsigned)half);

			fw_buf_printf(out, "lane=%u half=%d lba=%u ", lane, half, entry.lba);
			if (as_blocks)
				fw_buf_printf(out, "old=%u new=%u", entry.old_map & MAP_BLOCK,
					      entry.new_map & MAP_BLOCK);
			else
				fw_buf_printf(out, "old=0x%08x new=0x%08x", entry.old_map,
					      entry.new_map);
			fw_buf_printf(out, " seq=%u%s\n", entry.seq,
				      half == flog_newer_half(arena, lane) ? " current" : "");
		}
	}
}

static int show_flog(const struct fw_node *node, struct fw_buf *out)
{
	list_flog(node->owner, false, out);
	return 0;
}

static int show_flog_blocks(const struct fw_node *node, struct fw_buf *out)
{
	list_flog(node->owner, true, out);
	return 0;
}

static uint64_t arena_offset(const struct fw_node *node)
{
	return ((const struct arena *)node->owner)->offset;
}

static const struct fw_row arena_rows[] = {
	{ "offset", "Where the arena starts in its namespace or pool",
	  FW_COMPUTED(fw_hex, arena_offset) },
	{ "signature", "BTT_ARENA_INFO", FW_AT(fw_text, 0, 16) },
	{ "uuid", "The BTT's UUID", FW_AT(fw_uuid, INFO_UUID, 16) },
	{ "parent_uuid", "The UUID of its namespace or pool set",
	  FW_AT(fw_uuid, INFO_PARENT_UUID, 16) },
	{ "flags", "0x1: the arena is in error, and read-only", FW_AT(fw_hex, INFO_FLAGS) },
	{ "major", "Major version", FW_AT(fw_decimal, INFO_MAJOR) },
	{ "minor", "Minor version", FW_AT(fw_decimal, INFO_MINOR) },
	{ "external_lbasize", "Bytes in a sector, with its metadata",
	  FW_AT(fw_decimal, INFO_EXTERNAL_LBASIZE) },
	{ "external_nlba", "Sectors in this arena", FW_AT(fw_decimal, INFO_EXTERNAL_NLBA) },
	{ "internal_lbasize", "Bytes in a block of the data area",
	  FW_AT(fw_decimal, INFO_INTERNAL_LBASIZE) },
	{ "internal_nlba", "Blocks in the data area", FW_AT(fw_decimal, INFO_INTERNAL_NLBA) },
	{ "nfree", "Lanes, each with one free block", FW_AT(fw_decimal, INFO_NFREE) },
	{ "infosize", "Bytes in the info block", FW_AT(fw_decimal, INFO_INFOSIZE) },
	{ "nextoff", "Offset of the next arena from this one, or 0x0",
	  FW_AT(fw_hex, INFO_NEXTOFF) },
	{ "dataoff", "Offset of the data area in the arena", FW_AT(fw_hex, INFO_DATAOFF) },
	{ "mapoff", "Offset of the map in the arena", FW_AT(fw_hex, INFO_MAPOFF) },
	{ "flogoff", "Offset of the flog in the arena", FW_AT(fw_hex, INFO_FLOGOFF) },
	{ "infooff", "Offset of the backup info block in the arena", FW_AT(fw_hex, INFO_INFOOFF) },
	{ "checksum", "Fletcher64 of the info block", FW_AT(fw_hex, INFO_CHECKSUM) },
	{ "flog", "Both entries of each lane, a line each", .kind = FW_BLOB, .flags = FW_UNDUMPED,
	  .show = show_flog },
	{ "flog_blocks", "The same with decimal block numbers, as in map", .kind = FW_BLOB,
	  .flags = FW_UNDUMPED, .show = show_flog_blocks },
	{ 0 },
};

static int fill_arena(struct fw_node *dir)
{
	static const struct fw_store_ops text_ops = { .read = read_map_text };
	static const struct fw_row map_row = {
		"map", "A line for each sector: LBA, block, and normal, zero, error or unused",
		.kind = FW_BLOCK, .flags = FW_UNDUMPED
	};
	struct arena *arena = dir->owner;

	if (!arena->map_text.ops) {
		fw_store_init(&arena->map_text, &text_ops,
			      (uint64_t)arena->info.external_nlba * MAP_LINE);
		arena->map_text.within = &arena->btt->disk;
	}
	fw_add(dir, &map_row)->store = &arena->map_text;
	return 0;
}

static int fill_btt(struct fw_node *dir)
{
	static const struct fw_row disk_row = { "disk", "The sectors, each written atomically",
						.kind = FW_BLOCK,
						.flags = FW_WRITABLE | FW_CACHEABLE };
	static const struct fw_row arena_row = { "arenaN", "Up to 512 GiB of the BTT",
						 .kind = FW_DIR, .children = arena_rows,
						 .fill = fill_arena };
	static const struct fw_row bad_row = {
		"bad", "The sectors that are marked bad, such as 5-7,30; writing replaces the list",
		.flags = FW_UNDUMPED | FW_WRAPS | FW_LIST, .show = bad_show, .store = bad_store
	};
	struct btt *btt = dir->owner;
	struct fw_node *disk = fw_add(dir, &disk_row),
		       *above = fw_listed_child(dir->parent, "disk");

	disk->store = &btt->disk;
	if (above && above->store == disk->store)
		disk->target = "../disk";
	/* It goes with the disk, which can be writable where the labels are not. */
	fw_add(dir, &bad_row)->frozen = fw_store_frozen(&btt->disk);
	for (size_t i = 0; !btt->unwritten && i < btt->arena_count; i++) {
		struct fw_node *node = fw_add_named(dir, &arena_row, "arena%zu", i);

		node->owner = &btt->arenas[i];
		node->bytes = fw_span(btt->arenas[i].block, BTT_INFO_SIZE);
	}
	return 0;
}

static int show_uuid(const struct fw_node *node, struct fw_buf *out)
{
	static const uint8_t none[16];
	const struct btt *btt = node->owner;

	fw_show_uuid(btt->unwritten ? none : btt_first_info(btt)->uuid, out);
	return 0;
}

static int show_version(const struct fw_node *node, struct fw_buf *out)
{
	const struct btt_info *info = btt_first_info(node->owner);

	fw_buf_printf(out, "%u.%u", info->major, info->minor);
	return 0;
}

static uint64_t sector_size(const struct fw_node *node)
{
	return btt_sector_size(node->owner);
}

static uint64_t metadata_size(const struct fw_node *node)
{
	return btt_first_info(node->owner)->external_lbasize - sector_size(node);
}

static uint64_t sector_count(const struct fw_node *node)
{
	return btt_disk(node->owner)->size / sector_size(node);
}

static const struct fw_row btt_rows[] = {
	{ "uuid", "The BTT's UUID; zero in a pool that was never written", .show = show_uuid },
	{ "parent_uuid", "The UUID of its namespace or pool set",
	  FW_AT(fw_uuid, INFO_PARENT_UUID, 16) },
	{ "version", "1.1 or 2.0", .show = show_version },
	{ "sector_size", "Bytes in a sector of disk", FW_COMPUTED(fw_decimal, sector_size) },
	{ "metadata_size", "Further bytes in each sector, which Linux hides",
	  FW_COMPUTED(fw_decimal, metadata_size) },
	{ "sector_count", "Sectors in disk", FW_COMPUTED(fw_decimal, sector_count) },
	{ "size",
	  "How far it reaches in its namespace or file. To grow it, write a size, +SIZE or max",
	  FW_COMPUTED(fw_decimal, btt_size_of), .flags = FW_DERIVED, .store = btt_store_size },
	{ 0 },
};

struct fw_node *btt_attach(struct btt *btt, struct fw_node *dir, const char *name)
{
	static const struct fw_row row = { "btt", "A Block Translation Table", .kind = FW_DIR,
					   .children = btt_rows, .fill = fill_btt };
	struct fw_node *node = fw_add_named(dir, &row, "%s", name);

	node->owner = btt;
	node->bytes = fw_span(btt->arenas[0].block, BTT_INFO_SIZE);
	/* The first write to a pool makes its arenas appear. */
	dir->tree->follows_blocks |= btt->unwritten;
	return node;
}

void btt_add_regions(const struct btt *btt, struct fw_map *map)
{
	for (size_t i = 0; !btt->unwritten && i < btt->arena_count; i++) {
		const struct btt_info *info = &btt->arenas[i].info;
		uint64_t start = btt->arenas[i].offset;

		fw_map_add(map, start, BTT_INFO_SIZE, "arena%zu info", i);
		fw_map_add(map, start + info->dataoff,
			   (uint64_t)info->internal_nlba * info->internal_lbasize,
			   "arena%zu data: %u blocks of %u bytes", i, info->internal_nlba,
			   info->internal_lbasize);
		fw_map_add(map, start + info->mapoff, info->flogoff - info->mapoff, "arena%zu map",
			   i);
		fw_map_add(map, start + info->flogoff, info->infooff - info->flogoff,
			   "arena%zu flog", i);
		fw_map_add(map, start + info->infooff, BTT_INFO_SIZE, "arena%zu backup info", i);
	}
}
