#include "store/overlay.h"

#include <stdlib.h>

struct patch {
	struct patch *next; /* the later one */
	uint64_t offset, len;
	bool is_zero;
	uint8_t data[];
};

struct overlay {
	struct fw_store store;
	struct fw_store *below;
	struct patch *first, **end;
};

static int overlay_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	struct overlay *overlay = (struct overlay *)store;
	uint64_t below_size = overlay->below->size;

	memset(data, 0, len);

	int rc = offset < below_size ? fw_store_read(overlay->below, offset, data,
						     FW_MIN(len, below_size - offset))
				     : 0;

	for (const struct patch *patch = overlay->first; patch; patch = patch->next) {
		uint64_t from = FW_MAX(offset, patch->offset),
			 to = FW_MIN(offset + len, patch->offset + patch->len);

		if (from < to && patch->is_zero)
			memset((uint8_t *)data + (from - offset), 0, to - from);
		else if (from < to)
			memcpy((uint8_t *)data + (from - offset),
			       patch->data + (from - patch->offset), to - from);
	}
	return rc;
}

static int add_patch(struct fw_store *store, uint64_t offset, const void *data, uint64_t len)
{
	struct overlay *overlay = (struct overlay *)store;
	struct patch *patch = malloc(sizeof(*patch) + (data ? len : 0));

	if (!patch)
		return fw_no_memory();
	*patch = (struct patch){ NULL, offset, len, !data };
	if (data)
		memcpy(patch->data, data, len);
	*overlay->end = patch;
	overlay->end = &patch->next;
	return 0;
}

static int overlay_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	return add_patch(store, offset, data, len);
}

static int overlay_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	return add_patch(store, offset, NULL, len);
}

static int overlay_resize(struct fw_store *store, uint64_t size)
{
	return size < store->size ? add_patch(store, size, NULL, store->size - size) : 0;
}

static int overlay_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	struct overlay *overlay = (struct overlay *)store;

	for (const struct patch *patch = overlay->first; patch; patch = patch->next) {
		if (!patch->is_zero && offset - patch->offset < patch->len) {
			*len = FW_MIN(*len, patch->offset + patch->len - offset);
			return 0;
		}
		if (!patch->is_zero && patch->offset > offset)
			*len = FW_MIN(*len, patch->offset - offset);
	}
	if (offset >= overlay->below->size)
		return 1;
	*len = FW_MIN(*len, overlay->below->size - offset);
	return fw_store_is_hole(overlay->below, offset, len);
}

static void overlay_close(struct fw_store *store)
{
	struct overlay *overlay = (struct overlay *)store;

	for (struct patch *patch = overlay->first, *next; patch; patch = next) {
		next = patch->next;
		free(patch);
	}
	fw_store_unref(overlay->below);
	free(overlay);
}

#define SHARED_OPS                                                                                 \
	.read = overlay_read, .write = overlay_write, .zero = overlay_zero,                        \
	.is_hole = overlay_is_hole, .close = overlay_close

int fw_overlay_new(struct fw_store *below, struct fw_store **out)
{
	static const struct fw_store_ops fixed = { SHARED_OPS },
					 resizable = { SHARED_OPS, .resize = overlay_resize };
	struct overlay *overlay = calloc(1, sizeof(*overlay));

	if (!overlay)
		return fw_no_memory();
	fw_store_init(&overlay->store, below->ops->resize ? &resizable : &fixed, below->size);
	overlay->below = fw_store_ref(below);
	overlay->end = &overlay->first;
	*out = &overlay->store;
	return 0;
}
