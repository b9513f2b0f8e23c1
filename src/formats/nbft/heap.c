#include "formats/nbft/heap.h"

#include "util/limits.h"

#include <stdlib.h>

uint8_t *edit_bytes(struct edit *edit, struct place place)
{
	struct fw_span bytes =
		edit->bytes.failed ? fw_span(NULL, 0) : bytes_at(edited(edit), place);

	edit->bytes.failed |= !bytes.len;
	return bytes.len ? edit->bytes.data + (bytes.data - edit->bytes.data) : edit->spare;
}

static void own(struct fw_buf *owned, uint64_t offset, uint64_t len)
{
	if (offset < owned->len)
		memset(owned->data + offset, 1, FW_MIN(len, owned->len - offset));
}

/* A byte for each of the table's, and one more: a string's NUL may lie just behind its length. */
static bool find_owned(struct edit *edit, struct fw_span table, struct fw_buf *owned)
{
	FW_AUTO_BUF(refs);

	edit->bytes.failed |=
		nbft_list_refs(table, &refs) < 0 || !fw_buf_grow(owned, table.len + 1);
	if (edit->bytes.failed)
		return false;
	for (enum list list = 0; list < LIST_COUNT; list++)
		own(owned, list_offset(table, list),
		    (uint64_t)list_count(table, list) * list_stride(table, list));
	for_each_ref(ref, &refs)
	{
		uint64_t offset = fw_get(table, ref->at + REF_OFFSET),
			 len = fw_get(table, ref->at + REF_LENGTH);

		own(owned, offset, len + !fw_le(table, offset + len, 1));
	}
	return true;
}

static void add_to(struct edit *edit, size_t field, int64_t len)
{
	fw_put_le(edit->bytes.data + field, 4, fw_le(edited(edit), field, 4) + (uint64_t)len);
}

/* `before` has the offsets as they were: two descriptors may share the structure that holds one. */
static void follow(struct edit *edit, struct fw_span before, size_t field, size_t at, int64_t len)
{
	uint64_t offset = fw_le(before, field, 4);

	if (offset >= at && offset <= before.len)
		fw_put_le(edit->bytes.data + field, 4, FW_MAX((int64_t)offset + len, (int64_t)at));
}

void edit_shift(struct edit *edit, size_t at, int64_t len, bool grows_heap)
{
	FW_AUTO_BUF(copy);
	FW_AUTO_BUF(refs);

	fw_buf_add(&copy, edited(edit));

	struct fw_span before = fw_buf_span(&copy);
	uint64_t heap = fw_get(before, HEADER_HEAP);

	edit->bytes.failed |= copy.failed || nbft_list_refs(before, &refs) < 0;
	if (edit->bytes.failed)
		return;
	for_each_ref(ref, &refs) follow(edit, before, ref->at, at, len);
	for (enum list list = LIST_HOST; list < LIST_COUNT; list++)
		follow(edit, before, list_kinds[list].head, at, len);
	if (grows_heap ||
	    (at >= heap + (len > 0) && at - heap < fw_get(before, HEADER_HEAP_LENGTH)))
		add_to(edit, FW_OFFSET(HEADER_HEAP_LENGTH), len);
	else
		follow(edit, before, FW_OFFSET(HEADER_HEAP), at, len);
	add_to(edit, FW_OFFSET(BOOT_TABLE_LENGTH), len);
	if (len < 0) {
		memmove(edit->bytes.data + at, edit->bytes.data + at - len,
			before.len - at + (size_t)len);
		fw_buf_truncate(&edit->bytes, before.len + (size_t)len);
	} else if (fw_buf_grow(&edit->bytes, (size_t)len)) {
		memmove(edit->bytes.data + at + len, edit->bytes.data + at, before.len - at);
		memset(edit->bytes.data + at, 0, (size_t)len);
	}
}

static size_t heap_end(struct edit *edit)
{
	if (!fw_get(edited(edit), HEADER_HEAP_LENGTH))
		fw_put(edit->bytes.data, HEADER_HEAP, edit->bytes.len);
	return fw_get(edited(edit), HEADER_HEAP) + fw_get(edited(edit), HEADER_HEAP_LENGTH);
}

/* Bytes that nobody owns are kept too, unless they are zeros. */
static size_t free_run(const struct edit *edit, const struct fw_buf *owned, size_t at, size_t end)
{
	size_t len = 0;

	while (at + len < end && !owned->data[at + len] && !edit->bytes.data[at + len])
		len++;
	return len;
}

bool edit_is_free(struct edit *edit, size_t at, size_t len)
{
	FW_AUTO_BUF(owned);
	uint64_t heap = fw_get(edited(edit), HEADER_HEAP);

	return (at + len <= heap || at >= heap + fw_get(edited(edit), HEADER_HEAP_LENGTH)) &&
	       find_owned(edit, edited(edit), &owned) &&
	       free_run(edit, &owned, at, edit->bytes.len) >= len;
}

size_t edit_allocate(struct edit *edit, size_t len, size_t wish)
{
	FW_AUTO_BUF(owned);

	if (!find_owned(edit, edited(edit), &owned))
		return 0;

	size_t end = heap_end(edit), at = fw_get(edited(edit), HEADER_HEAP), run;

	if (wish >= at && free_run(edit, &owned, wish, end) >= len)
		return wish;
	while ((run = free_run(edit, &owned, at, end)) < len && at + run < end)
		at += run + 1;
	if (run >= len)
		return at;

	/* The last string's NUL may have been the first byte behind the heap. */
	size_t gap = !run && owned.data[end - 1] && edit->bytes.data[end - 1];

	edit_shift(edit, end, (int64_t)(gap + len - run), true);
	return at + gap;
}

void edit_release(struct edit *edit, struct fw_span before)
{
	FW_AUTO_BUF(was_owned);
	FW_AUTO_BUF(is_owned);

	if (find_owned(edit, before, &was_owned) && find_owned(edit, edited(edit), &is_owned))
		for (size_t at = 0; at < before.len; at++)
			if (was_owned.data[at] && !is_owned.data[at])
				edit->bytes.data[at] = 0;
}

bool edit_is_shared(struct edit *edit, struct place owner, size_t ref)
{
	FW_AUTO_BUF(refs);
	struct fw_span table = edited(edit), structure = bytes_at(table, owner);
	uint64_t offset = fw_get(structure, ref + REF_OFFSET),
		 end = offset + fw_get(structure, ref + REF_LENGTH);
	size_t users = 0;

	edit->bytes.failed |= nbft_list_refs(table, &refs) < 0;
	for_each_ref(it, &refs) users += fw_get(table, it->at + REF_OFFSET) < end &&
					 offset < fw_get(table, it->at + REF_OFFSET) +
							  fw_get(table, it->at + REF_LENGTH) +
							  it->is_string;
	return users > 1;
}

void edit_set_object(struct edit *edit, struct place owner, size_t ref, struct fw_span object)
{
	FW_AUTO_BUF(before);
	uint8_t *field = edit_bytes(edit, owner) + ref;
	size_t old = fw_get(fw_span(field, REF_SIZE), REF_OFFSET);

	fw_buf_add(&before, edited(edit));
	edit->bytes.failed |= before.failed;
	memset(field, 0, REF_SIZE);
	edit_release(edit, fw_buf_span(&before));
	if (!object.len)
		return;

	/* Leave a zero byte behind every object, as firmware does. */
	size_t at = edit_allocate(edit, object.len + 1, old);

	if (edit->bytes.failed)
		return;
	memcpy(edit->bytes.data + at, object.data, object.len);
	field = edit_bytes(edit, owner) + ref;
	fw_put(field, REF_OFFSET, at);
	fw_put(field, REF_LENGTH, object.len);
}

/* Gaps are closed from the end, so that those still to be found stay where they are. */
void edit_compact(struct edit *edit)
{
	FW_AUTO_BUF(owned);
	size_t heap = fw_get(edited(edit), HEADER_HEAP),
	       end = heap + fw_get(edited(edit), HEADER_HEAP_LENGTH);

	if (!find_owned(edit, edited(edit), &owned))
		return;
	for (size_t at = edit->bytes.len, run = 0; !edit->bytes.failed && at--;) {
		bool is_free = !owned.data[at] && !edit->bytes.data[at];

		if (run && (!is_free || at + 1 == heap || at + 1 == end)) {
			edit_shift(edit, at + 1, -(int64_t)run, false);
			run = 0;
		}
		run += is_free;
	}
}

void edit_pad(struct edit *edit, size_t len)
{
	if (!edit->bytes.failed && edit->bytes.len < len)
		edit_shift(edit, heap_end(edit), (int64_t)(len - edit->bytes.len), true);
}

int edit_finish(struct edit *edit, struct fw_table *table)
{
	size_t limit = FW_MIN(table->limit, FW_MAX_NBFT);

	if (edit->bytes.len > limit)
		edit_compact(edit);
	edit_pad(edit, table->bytes.len);

	int rc = fw_buf_status(&edit->bytes);

	if (!rc && edit->bytes.len > limit)
		rc = fw_fail(ENOSPC,
			     "%zu bytes are missing: the table has room for %zu, and only "
			     "one that is alone in a file can grow",
			     edit->bytes.len - limit, limit);
	if (!rc)
		rc = table->replace(table, edited(edit));
	fw_buf_free(&edit->bytes);
	return rc;
}
