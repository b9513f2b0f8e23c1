#include "store/memory.h"

#include <stdlib.h>

#define PAGE UINT64_C(4096)

struct page {
	uint64_t start;
	uint8_t *bytes;
};

struct memory {
	struct fw_store store;
	struct fw_buf pages; /* in order */
};

static struct page *first_page(const struct memory *memory)
{
	return (struct page *)(void *)memory->pages.data;
}

static size_t page_count(const struct memory *memory)
{
	return memory->pages.len / sizeof(struct page);
}

/* The index of the first page that ends after offset. */
static size_t find(const struct memory *memory, uint64_t offset)
{
	size_t low = 0, high = page_count(memory);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (first_page(memory)[middle].start + PAGE <= offset)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Copies the written parts of a range to `data`; or, without that, zeros them. */
static void visit(struct memory *memory, uint64_t offset, uint8_t *data, uint64_t len)
{
	for (size_t i = find(memory, offset);
	     i < page_count(memory) && first_page(memory)[i].start < offset + len; i++) {
		struct page page = first_page(memory)[i];
		uint64_t from = FW_MAX(offset, page.start),
			 to = FW_MIN(offset + len, page.start + PAGE);

		if (data)
			memcpy(data + (from - offset), page.bytes + (from - page.start), to - from);
		else
			memset(page.bytes + (from - page.start), 0, to - from);
	}
}

static int memory_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	visit((struct memory *)store, offset, memset(data, 0, len), len);
	return 0;
}

static uint8_t *page_at(struct memory *memory, uint64_t start)
{
	size_t index = find(memory, start), following = page_count(memory) - index;

	if (following && first_page(memory)[index].start == start)
		return first_page(memory)[index].bytes;

	uint8_t *bytes = calloc(1, PAGE);

	if (!bytes || !fw_buf_grow(&memory->pages, sizeof(struct page))) {
		free(bytes);
		return NULL;
	}
	memmove(first_page(memory) + index + 1, first_page(memory) + index,
		following * sizeof(struct page));
	first_page(memory)[index] = (struct page){ start, bytes };
	return bytes;
}

static int memory_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	for (size_t done = 0, part; done < len; done += part, offset += part) {
		uint8_t *page = page_at((struct memory *)store, fw_round_down(offset, PAGE));

		if (!page)
			return fw_no_memory();
		part = FW_MIN(len - done, PAGE - offset % PAGE);
		memcpy(page + offset % PAGE, (const uint8_t *)data + done, part);
	}
	return 0;
}

static int memory_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	visit((struct memory *)store, offset, NULL, len);
	return 0;
}

static int memory_resize(struct fw_store *store, uint64_t size)
{
	return size < store->size ? memory_zero(store, size, store->size - size) : 0;
}

static int memory_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	const struct memory *memory = (const struct memory *)store;
	size_t index = find(memory, offset);

	if (index == page_count(memory))
		return 1;

	uint64_t start = first_page(memory)[index].start;

	*len = FW_MIN(*len, (start > offset ? start : start + PAGE) - offset);
	return start > offset;
}

static void memory_close(struct fw_store *store)
{
	struct memory *memory = (struct memory *)store;

	for (size_t i = 0; i < page_count(memory); i++)
		free(first_page(memory)[i].bytes);
	fw_buf_free(&memory->pages);
	free(memory);
}

int fw_memory_new(struct fw_span bytes, struct fw_store **out)
{
	static const struct fw_store_ops ops = { .read = memory_read,
						 .write = memory_write,
						 .zero = memory_zero,
						 .resize = memory_resize,
						 .is_hole = memory_is_hole,
						 .close = memory_close,
						 .is_medium = true };
	struct memory *memory = calloc(1, sizeof(*memory));

	if (!memory)
		return fw_no_memory();
	fw_store_init(&memory->store, &ops, bytes.len);

	int rc = memory_write(&memory->store, 0, bytes.data, bytes.len);

	if (rc < 0)
		memory_close(&memory->store);
	else
		*out = &memory->store;
	return rc;
}
