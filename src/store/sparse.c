#include "store/sparse.h"

#include <stdlib.h>

#define PAGE UINT64_C(4096)

struct page {
	uint64_t start;
	uint8_t *bytes;
};

struct sparse {
	struct fw_store store;
	struct fw_buf pages; /* in order */
};

static struct page *first_page(const struct sparse *sparse)
{
	return (struct page *)(void *)sparse->pages.data;
}

static size_t page_count(const struct sparse *sparse)
{
	return sparse->pages.len / sizeof(struct page);
}

/* The index of the first page that ends after offset. */
static size_t find(const struct sparse *sparse, uint64_t offset)
{
	size_t low = 0, high = page_count(sparse);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (first_page(sparse)[middle].start + PAGE <= offset)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Copies the written parts of a range to `data`; or, without that, zeros them. */
static void visit(struct sparse *sparse, uint64_t offset, uint8_t *data, uint64_t len)
{
	for (size_t i = find(sparse, offset);
	     i < page_count(sparse) && first_page(sparse)[i].start < offset + len; i++) {
		struct page page = first_page(sparse)[i];
		uint64_t from = FW_MAX(offset, page.start),
			 to = FW_MIN(offset + len, page.start + PAGE);

		if (data)
			memcpy(data + (from - offset), page.bytes + (from - page.start), to - from);
		else
			memset(page.bytes + (from - page.start), 0, to - from);
	}
}

static int sparse_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	visit((struct sparse *)store, offset, memset(data, 0, len), len);
	return 0;
}

static uint8_t *page_at(struct sparse *sparse, uint64_t start)
{
	size_t index = find(sparse, start), following = page_count(sparse) - index;

	if (following && first_page(sparse)[index].start == start)
		return first_page(sparse)[index].bytes;

	uint8_t *bytes = calloc(1, PAGE);

	if (!bytes || !fw_buf_grow(&sparse->pages, sizeof(struct page))) {
		free(bytes);
		return NULL;
	}
	memmove(first_page(sparse) + index + 1, first_page(sparse) + index,
		following * sizeof(struct page));
	first_page(sparse)[index] = (struct page){ start, bytes };
	return bytes;
}

static int sparse_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	for (size_t done = 0, part; done < len; done += part, offset += part) {
		uint8_t *page = page_at((struct sparse *)store, fw_round_down(offset, PAGE));

		if (!page)
			return fw_no_memory();
		part = FW_MIN(len - done, PAGE - offset % PAGE);
		memcpy(page + offset % PAGE, (const uint8_t *)data + done, part);
	}
	return 0;
}

static int sparse_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	visit((struct sparse *)store, offset, NULL, len);
	return 0;
}

static int sparse_resize(struct fw_store *store, uint64_t size)
{
	return size < store->size ? sparse_zero(store, size, store->size - size) : 0;
}

static int sparse_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	const struct sparse *sparse = (const struct sparse *)store;
	size_t index = find(sparse, offset);

	if (index == page_count(sparse))
		return 1;

	uint64_t start = first_page(sparse)[index].start;

	*len = FW_MIN(*len, (start > offset ? start : start + PAGE) - offset);
	return start > offset;
}

static void sparse_close(struct fw_store *store)
{
	struct sparse *sparse = (struct sparse *)store;

	for (size_t i = 0; i < page_count(sparse); i++)
		free(first_page(sparse)[i].bytes);
	fw_buf_free(&sparse->pages);
	free(sparse);
}

int fw_sparse_new(struct fw_store **out)
{
	static const struct fw_store_ops ops = { .read = sparse_read,
						 .write = sparse_write,
						 .zero = sparse_zero,
						 .resize = sparse_resize,
						 .is_hole = sparse_is_hole,
						 .close = sparse_close };
	struct sparse *sparse = calloc(1, sizeof(*sparse));

	if (!sparse)
		return fw_no_memory();
	fw_store_init(&sparse->store, &ops, 0);
	*out = &sparse->store;
	return 0;
}
