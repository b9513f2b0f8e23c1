#include "fuse/files/ranges.h"

/* The index of the first range that ends at the offset or later. */
static size_t first_reaching(const struct fw_buf *ranges, uint64_t offset)
{
	const struct range *all = (const struct range *)ranges->data;
	size_t low = 0, high = ranges->len / sizeof(*all);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (all[middle].end < offset)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

int ranges_add(struct fw_buf *ranges, struct range added)
{
	size_t count = ranges->len / sizeof(added), first = first_reaching(ranges, added.start);
	size_t next = first;

	if (!fw_buf_grow(ranges, sizeof(added)))
		return fw_no_memory();

	struct range *all = (struct range *)ranges->data;

	for (; next < count && all[next].start <= added.end; next++) {
		added.start = FW_MIN(added.start, all[next].start);
		added.end = FW_MAX(added.end, all[next].end);
	}
	memmove(&all[first + 1], &all[next], (count - next) * sizeof(added));
	all[first] = added;
	fw_buf_truncate(ranges, (first + 1 + count - next) * sizeof(added));
	return 0;
}

struct range ranges_first_gap(const struct fw_buf *ranges, struct range within)
{
	const struct range *all = (const struct range *)ranges->data;
	size_t count = ranges->len / sizeof(*all), next = first_reaching(ranges, within.start);

	if (next < count && all[next].start <= within.start) {
		within.start = FW_MIN(all[next].end, within.end);
		next++;
	}
	if (next < count)
		within.end = FW_MIN(all[next].start, within.end);
	return within;
}
