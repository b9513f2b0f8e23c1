/* Whether pages, and the files that they came in, are of one drive. */
#pragma once

#include "formats/drive/pages.h"

/* The first page of `a` that cannot be of the same drive as those of `b`, or PAGE_COUNT. */
enum page pages_conflict(const struct pages *a, const struct pages *b);

/* What is left of a file's name without the words for pages and tools, such as "sda". */
struct name_stem {
	char text[64];
};
struct name_stem name_stem(const char *file_name);
/* Whether the stems alone prove two drives. An INQUIRY has no serial, so two alike can be two. */
bool stems_conflict(const struct name_stem *a, const struct name_stem *b, bool both_have_inquiry);
