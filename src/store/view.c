#include "store/view.h"

#include <stdlib.h>

struct view {
	struct fw_store store;
	/* Where the byte at offset lies, and how many follow it there. */
	struct fw_extent (*locate)(const struct view *view, uint64_t offset);
	size_t count;
	struct fw_extent extents[];
};

static struct fw_extent piece_at(const struct fw_store *store, uint64_t offset, uint64_t len)
{
	const struct view *view = (const struct view *)store;
	struct fw_extent piece = view->locate(view, offset);

	piece.size = FW_MIN(piece.size, len);
	return piece;
}

static int view_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	int rc = 0;

	for (size_t done = 0; !rc && done < len;) {
		struct fw_extent piece = piece_at(store, offset + done, len - done);

		rc = fw_store_read(piece.store, piece.offset, (char *)data + done, piece.size);
		done += piece.size;
	}
	return rc;
}

static int view_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	int rc = 0;

	for (size_t done = 0; !rc && done < len;) {
		struct fw_extent piece = piece_at(store, offset + done, len - done);

		rc = fw_store_write(piece.store, piece.offset, (const char *)data + done,
				    piece.size);
		done += piece.size;
	}
	return rc;
}

static int view_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	int rc = 0;

	for (uint64_t done = 0; !rc && done < len;) {
		struct fw_extent piece = piece_at(store, offset + done, len - done);

		rc = fw_store_zero(piece.store, piece.offset, piece.size);
		done += piece.size;
	}
	return rc;
}

static int view_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	struct fw_extent piece = piece_at(store, offset, *len);

	*len = piece.size;
	return fw_store_is_hole(piece.store, piece.offset, len);
}

static int view_flush(struct fw_store *store)
{
	struct view *view = (struct view *)store;
	int rc = 0;

	for (size_t i = 0; !rc && i < view->count; i++)
		rc = fw_store_flush(view->extents[i].store);
	return rc;
}

static const char *view_frozen(const struct fw_store *store)
{
	const struct view *view = (const struct view *)store;
	const char *why = NULL;

	for (size_t i = 0; !why && i < view->count; i++)
		why = fw_store_frozen(view->extents[i].store);
	return why;
}

static void view_close(struct fw_store *store)
{
	struct view *view = (struct view *)store;

	for (size_t i = 0; i < view->count; i++)
		fw_store_unref(view->extents[i].store);
	free(view);
}

static const struct fw_store_ops view_ops = {
	.read = view_read,
	.write = view_write,
	.zero = view_zero,
	.flush = view_flush,
	.is_hole = view_is_hole,
	.frozen = view_frozen,
	.close = view_close,
};

static struct fw_extent locate_in_sequence(const struct view *view, uint64_t offset)
{
	const struct fw_extent *extent = view->extents;

	for (; offset >= extent->size; extent++)
		offset -= extent->size;
	return (struct fw_extent){ extent->store, extent->offset + offset, extent->size - offset };
}

int fw_concat_new(const struct fw_extent *extents, size_t count, struct fw_store **out)
{
	uint64_t size = 0;

	for (size_t i = 0; i < count; i++)
		if (!fw_fits(extents[i].offset, extents[i].size, extents[i].store->size) ||
		    __builtin_add_overflow(size, extents[i].size, &size))
			return fw_fail(EIO, "a range passes the end of the source");

	struct view *view = calloc(1, sizeof(*view) + count * sizeof(*extents));

	if (!view)
		return fw_no_memory();
	fw_store_init(&view->store, &view_ops, size);
	view->locate = locate_in_sequence;
	view->count = count;
	for (size_t i = 0; i < count; i++) {
		view->extents[i] = extents[i];
		fw_store_ref(extents[i].store);
	}
	*out = &view->store;
	return 0;
}

int fw_range_new(struct fw_store *store, uint64_t offset, uint64_t size, struct fw_store **out)
{
	return fw_concat_new(&(struct fw_extent){ store, offset, size }, 1, out);
}
