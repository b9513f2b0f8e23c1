#include "image/map.h"

#include <stdio.h>
#include <stdlib.h>

struct fw_region *fw_map_add(struct fw_map *map, uint64_t offset, uint64_t size, const char *format,
			     ...)
{
	static struct fw_region spare;
	struct fw_region *region = fw_buf_grow(&map->regions, sizeof(*region));
	va_list args;

	region = region ? region : &spare;
	region->offset = offset;
	region->size = size;
	va_start(args, format);
	vsnprintf(region->name, sizeof(region->name), format, args);
	va_end(args);
	return region;
}

static int by_offset(const void *left, const void *right)
{
	const struct fw_region *a = left, *b = right;

	return a->offset != b->offset ? FW_ORDER(a->offset, b->offset) : FW_ORDER(a->size, b->size);
}

int fw_map_bar(struct fw_map *map, uint64_t size, const char *rest, const char *format, ...)
{
	FW_AUTO_BUF(title);
	FW_AUTO_BUF(given);
	uint64_t end = 0;
	va_list args;

	va_start(args, format);
	fw_buf_vprintf(&title, format, args);
	va_end(args);
	fw_map_add(map, size, 0, "the end");
	given = map->regions;
	map->regions = (struct fw_buf){ 0 };
	if (given.failed || title.failed)
		return fw_no_memory();

	struct fw_region *regions = (struct fw_region *)(void *)given.data;
	size_t count = given.len / sizeof(*regions);

	qsort(regions, count, sizeof(*regions), by_offset);
	for (struct fw_region *region = regions; region < regions + count && region->offset <= size;
	     region++) {
		uint64_t start = FW_MAX(region->offset, end),
			 stop = region->offset + FW_MIN(region->size, size - region->offset);

		if (start > end)
			fw_map_add(map, end, start - end, "%s", rest)->is_free = true;
		if (stop > start)
			fw_map_add(map, start, stop - start, "%s%s", region->name,
				   start > region->offset ? " (overlaps)" : "")
				->is_free = region->is_free;
		end = FW_MAX(start, stop);
	}

	int rc = fw_buf_status(&map->regions);

	if (!rc && size)
		map->draw(map, fw_buf_text(&title), size,
			  (struct fw_region *)(void *)map->regions.data,
			  map->regions.len / sizeof(*regions));
	fw_buf_free(&map->regions);
	return rc;
}

int fw_map_records(struct fw_map *map, const struct fw_records *records, struct fw_span bytes,
		   const char *title)
{
	struct fw_record_walk walk = { records, bytes };

	while (fw_next_record(&walk))
		fw_map_add(map, walk.end - walk.bytes.len, walk.bytes.len, "%s",
			   fw_record_name(&walk).text);
	return fw_map_bar(map, bytes.len, walk.has_ended ? "free" : "unreadable", "%s", title);
}
