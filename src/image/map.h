/* What lies where. A format lists the regions of something, and has them drawn as one bar. */
#pragma once

#include "tree/records.h"

struct fw_region {
	uint64_t offset, size;
	bool is_free;
	char name[120];
};

struct fw_map {
	/* The regions are in order, do not overlap, and cover `size`. */
	void (*draw)(struct fw_map *map, const char *title, uint64_t size,
		     const struct fw_region *regions, size_t count);
	struct fw_buf regions;
};

struct fw_region *fw_map_add(struct fw_map *map, uint64_t offset, uint64_t size, const char *format,
			     ...) FW_PRINTF(4, 5);
/* Draws what was added since the last bar. What no region covers is called `rest`. */
int fw_map_bar(struct fw_map *map, uint64_t size, const char *rest, const char *format, ...)
	FW_PRINTF(4, 5);
/* Draws a run of records as one bar. */
int fw_map_records(struct fw_map *map, const struct fw_records *records, struct fw_span bytes,
		   const char *title);
