#include "image/search.h"

#include "image/image.h"
#include "util/text.h"

#define CHUNK (64 * FW_KIB)
#define SIGNATURE 4
#define TEXT_SAMPLE 512

static uint64_t end_of_claim(const struct fw_source *source, uint64_t offset)
{
	fw_for_each_structure(structure, source->root)
		if (structure->source == source && offset - structure->offset < structure->size)
			return structure->offset + structure->size;
	for (const struct fw_source *part = source; source->is_partitioned && part;
	     part = part->next)
		if (part->parent == source && offset - part->start < part->store->size)
			return part->start + part->store->size;
	return 0;
}

static bool is_claimed(const struct fw_source *source, uint64_t offset)
{
	return end_of_claim(source, offset);
}

uint64_t fw_next_unclaimed(const struct fw_source *source, uint64_t offset)
{
	for (uint64_t end; (end = end_of_claim(source, offset));)
		offset = end;
	return offset;
}

uint64_t fw_unclaimed_end(const struct fw_source *source, uint64_t offset)
{
	uint64_t end = source->store->size;

	fw_for_each_structure(structure, source->root)
		if (structure->source == source && structure->offset > offset)
			end = FW_MIN(end, structure->offset);
	for (const struct fw_source *part = source; source->is_partitioned && part;
	     part = part->next)
		if (part->parent == source && part->start > offset)
			end = FW_MIN(end, part->start);
	return end;
}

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
			    !is_claimed(source, offset + at))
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

uint64_t fw_source_room(const struct fw_source *source)
{
	return fw_unclaimed_end(source, fw_source_start(source)) - fw_source_start(source);
}

int fw_source_head(struct fw_source *source, size_t limit, struct fw_buf *out)
{
	uint64_t start = fw_source_start(source);

	fw_buf_truncate(out, 0);
	if (is_claimed(source, start))
		return 0;
	return fw_store_append_to(source->store, start, FW_MIN(limit, fw_source_room(source)), out);
}

static int decode(struct fw_store *store, size_t len, struct fw_buf *text)
{
	FW_AUTO_BUF(saved);
	int rc = fw_store_append_to(store, 0, len, &saved);

	if (!rc)
		rc = fw_decode_text(fw_buf_span(&saved), text);
	return rc < 0 ? rc : fw_is_text(fw_buf_span(text));
}

int fw_source_text(struct fw_source *source, struct fw_buf *text)
{
	FW_AUTO_BUF(sample);
	uint64_t size = source->store->size;
	int rc = decode(source->store, FW_MIN(size, TEXT_SAMPLE), &sample);

	if (rc > 0 && size > FW_MAX_TEXT)
		return fw_fail(EFBIG, "it is text, and past the limit of %s bytes for that",
			       FW_SIZE(FW_MAX_TEXT));
	return rc <= 0 ? rc : decode(source->store, size, text);
}
