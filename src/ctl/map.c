#include "ctl/ctl.h"

#include "image/examine.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

struct painter {
	struct fw_map map;
	unsigned width;
	bool has_colour, has_drawn;
};

static void print_size(uint64_t size, int width)
{
	static const char units[] = " KMGTPE";
	int unit = 0;

	while (size >> 10 * unit >= 10000 ||
	       (size >> 10 * unit >= 1024 && size % (UINT64_C(1024) << 10 * unit) == 0))
		unit++;

	uint64_t one = UINT64_C(1) << 10 * unit;

	printf("%*.*f%c", width, size % one != 0, (double)size / (double)one, units[unit]);
}

/* `used` counts the regions before it that are not free. */
static void print_cells(const struct painter *painter, const struct fw_region *region, size_t used,
			unsigned count)
{
	static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

	if (painter->has_colour && count)
		printf(region->is_free ? "\033[2m" : "\033[30;4%zum", 1 + (used + 1) % 6);
	for (unsigned i = 0; i < count; i++)
		putchar(region->is_free ? '.' : letters[used % (sizeof(letters) - 1)]);
	fputs(painter->has_colour && count ? "\033[0m" : "", stdout);
}

static void draw(struct fw_map *map, const char *title, uint64_t size,
		 const struct fw_region *regions, size_t count)
{
	struct painter *painter = (struct painter *)map;
	/* While there is room, each region gets a cell, and the rest go by size. */
	unsigned least = count <= painter->width,
		 shared = painter->width - (least ? (unsigned)count : 0), drawn = 0;

	fputs(painter->has_drawn ? "\n" : "", stdout);
	painter->has_drawn = true;
	print_escaped(fw_span_of(title));
	fputs(": ", stdout);
	print_size(size, 0);
	fputs("\n[", stdout);
	for (size_t i = 0, used = 0; i < count; used += !regions[i++].is_free) {
		unsigned end = (unsigned)(2.0 * shared *
						  ((double)(regions[i].offset + regions[i].size) /
						   (double)size) +
					  1) /
			       2;

		print_cells(painter, &regions[i], used, least + end - drawn);
		drawn = end;
	}
	puts("]");
	for (size_t i = 0, used = 0; i < count; used += !regions[i++].is_free) {
		putchar(' ');
		print_cells(painter, &regions[i], used, 1);
		printf("  0x%0*" PRIx64, (67 - __builtin_clzll(size)) / 4, regions[i].offset);
		print_size(regions[i].size, 8);
		fputs("  ", stdout);
		print_escaped(fw_trim(fw_span_of(regions[i].name)));
		putchar('\n');
	}
}

static int run_map(struct call *call)
{
	const char *no_colour = getenv("NO_COLOR"), *terminal = getenv("TERM");
	struct painter painter = { { draw },
				   70,
				   isatty(STDOUT_FILENO) && !(no_colour && *no_colour) &&
					   !(terminal && !strcmp(terminal, "dumb")) };
	struct winsize window;
	int rc = open_sources(call, call->count, false);

	if (rc < 0)
		return rc;
	if (!ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) && window.ws_col > 22)
		painter.width = window.ws_col - 2u;
	rc = fw_image_map(call->image, &painter.map);
	if (!rc && !painter.has_drawn)
		puts("It holds a drive's identity, which has no layout.");
	return rc;
}

const struct command map_command = { "map", "SOURCE...",
				     "Draw what lies where, free space included", 1,
				     .run = run_map };
