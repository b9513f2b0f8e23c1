#include "store/memory.h"

#include <stdlib.h>

struct memory {
	struct fw_store store;
	struct fw_buf bytes;
};

static struct fw_buf *bytes_of(struct fw_store *store)
{
	return &((struct memory *)store)->bytes;
}

static int memory_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	memcpy(data, bytes_of(store)->data + offset, len);
	return 0;
}

static int memory_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	memcpy(bytes_of(store)->data + offset, data, len);
	return 0;
}

static int memory_resize(struct fw_store *store, uint64_t size)
{
	if (size > SIZE_MAX / 4)
		return fw_no_memory();
	if (size > store->size)
		fw_buf_grow(bytes_of(store), size - store->size);
	else
		fw_buf_truncate(bytes_of(store), size);
	return fw_buf_status(bytes_of(store));
}

static void memory_close(struct fw_store *store)
{
	fw_buf_free(bytes_of(store));
	free(store);
}

static const struct fw_store_ops memory_ops = {
	.read = memory_read,
	.write = memory_write,
	.resize = memory_resize,
	.close = memory_close,
	.is_medium = true,
};

int fw_memory_new(struct fw_span bytes, struct fw_store **out)
{
	struct memory *memory = calloc(1, sizeof(*memory));

	if (memory)
		fw_buf_add(&memory->bytes, bytes);
	if (!memory || memory->bytes.failed) {
		free(memory);
		return fw_no_memory();
	}
	fw_store_init(&memory->store, &memory_ops, bytes.len);
	*out = &memory->store;
	return 0;
}
