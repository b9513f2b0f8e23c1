#include "image/search.h"

#include "util/text.h"

#define CHUNK (64 * FW_KIB)
#define SIGNATURE 4

/* The first signature in the chunk from `from` on. next[] remembers where each one was last seen.
 */
static size_t next_signature(const struct fw_scan *scan, struct fw_span chunk, size_t from,
			     size_t *next)
{
	size_t first = chunk.len;

	for (size_t i = 0; i < scan->signature_count; i++) {
		if (!from || next[i] < from) {
			const uint8_t *hit = memmem(chunk.data + from, chunk.len - from,
						    scan->signatures[i], SIGNATURE);

			next[i] = hit ? (size_t)(hit - chunk.data) : chunk.len;
		}
		first = FW_MIN(first, next[i]);
	}
	return first;
}

/* Tries the signatures that start from `start` to `end`. */
static int search(struct fw_source *source, const struct fw_scan *scan, uint64_t start,
		  uint64_t end)
{
	uint8_t bytes[CHUNK + SIGNATURE - 1];
	size_t next[FW_MAX_SIGNATURES];
	int rc = 0;

	end = FW_MIN(end, source->store->size);
	for (uint64_t offset = start, data_end = start, len; !rc && offset < end; offset += len) {
		/* Ask once for each run of data, since tmpfs walks all of it to answer. */
		if (offset == data_end) {
			len = end - offset;

			bool is_hole = fw_store_is_hole(source->store, offset, &len) > 0;

			data_end += len;
			/* No signature starts with a zero, so even a short hole is skipped. */
			if (is_hole)
				continue;
		}
		len = FW_MIN(data_end - offset, CHUNK);

		struct fw_span chunk =
			fw_span(bytes, FW_MIN(len + SIGNATURE - 1, source->store->size - offset));

		rc = fw_store_read(source->store, offset, bytes, chunk.len);
		for (size_t at = 0; !rc && (at = next_signature(scan, chunk, at, next)) < len; at++)
			if ((offset + at - start) % scan->alignment == 0 &&
			    fw_next_unclaimed(source, offset + at) == offset + at)
				rc = scan->try(source, offset + at,
					       offset + at == fw_source_start(source));
	}
	return rc;
}

bool fw_is_all_searched(const struct fw_source *source)
{
	return source->image->options->scan ||
	       (source->medium.kind == FW_MEMORY ? source->medium.held : source->store->size) <=
		       FW_MAX_AUTOMATIC_SCAN;
}

int fw_scan(struct fw_source *source, const struct fw_scan *scan)
{
	const struct fw_options *options = source->image->options;
	uint64_t start = fw_source_start(source);

	if (options->at == FW_UNSET && fw_is_all_searched(source))
		return search(source, scan, 0, source->store->size);

	int rc = search(source, scan, start, start + 1);

	return rc < 0 || options->at != FW_UNSET
		       ? rc
		       : search(source, scan, scan->always_from, scan->always_to);
}
