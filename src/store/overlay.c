/*
 * The store of changes is sparse, and has each byte at its own offset. A bit
 * for each unit says whether to read that store or the one below.
 */
#include "store/overlay.h"

#include "store/file.h"
#include "store/memory.h"

#include <stdlib.h>

#define UNIT UINT64_C(4096)
#define LEAF_BYTES 4096
#define LEAF_UNITS (UINT64_C(8) * LEAF_BYTES)

/* A part of the bitmap. Without `bits`, all of its units are alike. */
struct leaf {
	uint8_t *bits;
	bool is_changed;
};

struct overlay {
	struct fw_store store;
	struct fw_store *below, *changes;
	struct leaf *leaves;
	size_t leaf_count;
};

static bool is_changed(const struct overlay *overlay, uint64_t unit)
{
	const struct leaf *leaf = &overlay->leaves[unit / LEAF_UNITS];

	return leaf->bits ? leaf->bits[unit % LEAF_UNITS / 8] >> unit % 8 & 1 : leaf->is_changed;
}

/* Which store has the byte at offset. Cuts *len to where that may change. */
static struct fw_store *locate(const struct fw_store *store, uint64_t offset, uint64_t *len)
{
	const struct overlay *overlay = (const struct overlay *)store;
	uint64_t unit = offset / UNIT;
	bool changed = is_changed(overlay, unit);

	do
		unit = overlay->leaves[unit / LEAF_UNITS].bits ? unit + 1
							       : fw_round_up(unit + 1, LEAF_UNITS);
	while (unit * UNIT < offset + *len && is_changed(overlay, unit) == changed);
	*len = FW_MIN(*len, unit * UNIT - offset);
	return changed ? overlay->changes : overlay->below;
}

static int mark(struct overlay *overlay, uint64_t offset, uint64_t len)
{
	for (uint64_t unit = offset / UNIT, end = (offset + len + UNIT - 1) / UNIT; unit < end;) {
		struct leaf *leaf = &overlay->leaves[unit / LEAF_UNITS];

		if (leaf->is_changed || (unit % LEAF_UNITS == 0 && end - unit >= LEAF_UNITS)) {
			free(leaf->bits);
			*leaf = (struct leaf){ NULL, true };
			unit = fw_round_up(unit + 1, LEAF_UNITS);
			continue;
		}
		if (!leaf->bits && !(leaf->bits = calloc(1, LEAF_BYTES)))
			return fw_no_memory();
		leaf->bits[unit % LEAF_UNITS / 8] |= 1 << unit % 8;
		unit++;
	}
	return 0;
}

static int overlay_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	int rc = 0;

	for (uint64_t done = 0, part; !rc && done < len; done += part) {
		part = len - done;

		struct fw_store *from = locate(store, offset + done, &part);

		rc = fw_store_read(from, offset + done, (uint8_t *)data + done, part);
	}
	return rc;
}

/* A change that begins or ends inside a unit keeps the rest of it. */
static int copy_up(struct overlay *overlay, uint64_t edge)
{
	uint8_t unit[UNIT];
	uint64_t start = fw_round_down(edge, UNIT), len = FW_MIN(UNIT, overlay->store.size - start);

	if (start == edge || is_changed(overlay, start / UNIT))
		return 0;

	int rc = fw_store_read(overlay->below, start, unit, len);

	if (!rc)
		rc = fw_store_write(overlay->changes, start, unit, len);
	return rc < 0 ? rc : mark(overlay, start, len);
}

/* NULL data is zeros. */
static int change(struct overlay *overlay, uint64_t offset, const void *data, uint64_t len)
{
	int rc = copy_up(overlay, offset);

	if (!rc)
		rc = copy_up(overlay, offset + len);
	if (!rc)
		rc = data ? fw_store_write(overlay->changes, offset, data, len)
			  : fw_store_zero(overlay->changes, offset, len);
	return rc < 0 ? fw_blame(rc, "the temporary file of the snapshot")
		      : mark(overlay, offset, len);
}

static int overlay_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	return change((struct overlay *)store, offset, data, len);
}

static int overlay_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	return change((struct overlay *)store, offset, NULL, len);
}

static int make_room(struct overlay *overlay, uint64_t size)
{
	int rc = fw_blame(fw_store_resize(overlay->changes, size),
			  "the temporary file of the snapshot");
	size_t count = (size_t)(size / (LEAF_UNITS * UNIT)) + 1;

	if (rc < 0 || count <= overlay->leaf_count)
		return rc;

	struct leaf *leaves = realloc(overlay->leaves, count * sizeof(*leaves));

	if (!leaves)
		return fw_no_memory();
	memset(leaves + overlay->leaf_count, 0, (count - overlay->leaf_count) * sizeof(*leaves));
	overlay->leaves = leaves;
	overlay->leaf_count = count;
	return 0;
}

static int overlay_resize(struct fw_store *store, uint64_t size)
{
	struct overlay *overlay = (struct overlay *)store;
	int rc = copy_up(overlay, store->size);

	if (!rc)
		rc = make_room(overlay, size);
	return rc < 0 || size < store->size ? rc : mark(overlay, store->size, size - store->size);
}

static int overlay_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	/* Without this limit, a walk over a large store would be quadratic in its leaves. */
	*len = FW_MIN(*len, 64 * LEAF_UNITS * UNIT);

	struct fw_store *from = locate(store, offset, len);

	return fw_store_is_hole(from, offset, len);
}

static bool overlay_find(struct fw_store *store, uint64_t offset, uint64_t len,
			 struct fw_file_range *out)
{
	struct fw_store *from = locate(store, offset, &len);

	return fw_store_find_in_file(from, offset, len, out);
}

static void overlay_close(struct fw_store *store)
{
	struct overlay *overlay = (struct overlay *)store;

	for (size_t i = 0; i < overlay->leaf_count; i++)
		free(overlay->leaves[i].bits);
	free(overlay->leaves);
	fw_store_unref(overlay->changes);
	fw_store_unref(overlay->below);
	free(overlay);
}

#define SHARED_OPS                                                                                 \
	.read = overlay_read, .write = overlay_write, .zero = overlay_zero,                        \
	.is_hole = overlay_is_hole, .find_in_file = overlay_find, .close = overlay_close

int fw_overlay_new(struct fw_store *below, enum fw_keeping keeping, struct fw_store **out)
{
	static const struct fw_store_ops fixed = { SHARED_OPS },
					 resizable = { SHARED_OPS, .resize = overlay_resize };
	struct overlay *overlay = calloc(1, sizeof(*overlay));

	if (!overlay)
		return fw_no_memory();
	fw_store_init(&overlay->store, below->ops->resize ? &resizable : &fixed, below->size);
	overlay->below = fw_store_ref(below);

	int rc = keeping == FW_IN_MEMORY ? fw_memory_new(fw_span(NULL, 0), &overlay->changes)
					 : fw_temporary_new(&overlay->changes);

	if (!rc)
		rc = make_room(overlay, below->size);
	if (rc < 0)
		overlay_close(&overlay->store);
	else
		*out = &overlay->store;
	return rc;
}
