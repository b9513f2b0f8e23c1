#include "store/view.h"

#include <stdlib.h>

struct view {
	struct fw_store store;
	/* Where the byte at offset lies, and how many follow it there. */
	struct fw_extent (*locate)(const struct view *view, uint64_t offset);
	struct fw_stripe stripe;
	uint32_t shown, stride;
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

static bool view_find(struct fw_store *store, uint64_t offset, uint64_t len,
		      struct fw_file_range *out)
{
	struct fw_extent piece = piece_at(store, offset, len);

	return fw_store_find_in_file(piece.store, piece.offset, piece.size, out);
}

static int view_flush(struct fw_store *store)
{
	struct view *view = (struct view *)store;
	int rc = 0;

	for (size_t i = 0; !rc && i < view->count; i++)
		rc = fw_store_flush(view->extents[i].store);
	return rc;
}

static void view_start_flush(struct fw_store *store, enum fw_hint hint)
{
	struct view *view = (struct view *)store;

	for (size_t i = 0; i < view->count; i++)
		fw_store_start_flush(view->extents[i].store, hint);
}

static const char *view_frozen(const struct fw_store *store)
{
	const struct view *view = (const struct view *)store;
	const char *why = NULL;

	for (size_t i = 0; !why && i < view->count; i++)
		why = fw_store_frozen(view->extents[i].store);
	return why;
}

static void view_distrust(struct fw_store *store, const char *why)
{
	struct view *view = (struct view *)store;

	for (size_t i = 0; i < view->count; i++)
		fw_store_distrust(view->extents[i].store, why);
}

static void view_close(struct fw_store *store)
{
	struct view *view = (struct view *)store;

	for (size_t i = 0; i < view->count; i++)
		fw_store_unref(view->extents[i].store);
	free(view);
}

#define SHARED_OPS                                                                                 \
	.read = view_read, .write = view_write, .flush = view_flush,                               \
	.start_flush = view_start_flush, .frozen = view_frozen, .find_in_file = view_find,         \
	.distrust = view_distrust, .close = view_close

static const struct fw_store_ops view_ops = { SHARED_OPS, .zero = view_zero,
					      .is_hole = view_is_hole };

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
		view->store.server_caches |= extents[i].store->server_caches;
		fw_store_ref(extents[i].store);
	}
	*out = &view->store;
	return 0;
}

int fw_range_new(struct fw_store *store, uint64_t offset, uint64_t size, struct fw_store **out)
{
	return fw_concat_new(&(struct fw_extent){ store, offset, size }, 1, out);
}

static uint64_t share_of_round(const struct view *view)
{
	return (uint64_t)view->stripe.line_size * view->stripe.lines;
}

static struct fw_extent locate_in_stripe(const struct view *view, uint64_t offset)
{
	const struct fw_stripe *stripe = &view->stripe;
	uint64_t round = share_of_round(view) * view->count, skip = offset % stripe->line_size;
	uint64_t turn = offset % round / stripe->line_size,
		 line = stripe->pattern ? stripe->pattern[turn] : turn;
	const struct fw_extent *member = &view->extents[line / stripe->lines];

	return (struct fw_extent){ member->store,
				   member->offset + offset / round * share_of_round(view) +
					   line % stripe->lines * stripe->line_size + skip,
				   stripe->line_size - skip };
}

/* Whole rounds are one range of each member. Line by line, a file would get no holes. */
static int stripe_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	struct view *view = (struct view *)store;
	uint64_t round = share_of_round(view) * view->count, end = offset + len;
	uint64_t from = FW_MIN(fw_round_up(offset, round), end),
		 to = FW_MAX(fw_round_down(end, round), from);
	int rc = view_zero(store, offset, from - offset);

	for (size_t i = 0; !rc && from < to && i < view->count; i++)
		rc = fw_store_zero(view->extents[i].store,
				   view->extents[i].offset + from / view->count,
				   (to - from) / view->count);
	return rc < 0 ? rc : view_zero(store, to, end - to);
}

static int stripe_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	struct view *view = (struct view *)store;
	uint64_t share = share_of_round(view), start = fw_round_down(offset, share * view->count);
	uint64_t run = (store->size - start) / view->count;
	int hole = 1;

	for (size_t i = 0; hole > 0 && i < view->count; i++)
		hole = fw_store_is_hole(view->extents[i].store,
					view->extents[i].offset + start / view->count, &run);
	*len = FW_MIN(*len,
		      start + FW_MAX(fw_round_down(run, share), share) * view->count - offset);
	return hole < 0 ? hole : hole && run >= share;
}

int fw_interleave_new(const struct fw_extent *extents, size_t count, const struct fw_stripe *stripe,
		      struct fw_store **out)
{
	static const struct fw_store_ops ops = { SHARED_OPS, .zero = stripe_zero,
						 .is_hole = stripe_is_hole };
	int rc = fw_concat_new(extents, count, out);

	if (!rc) {
		(*out)->ops = &ops;
		((struct view *)*out)->locate = locate_in_stripe;
		((struct view *)*out)->stripe = *stripe;
	}
	return rc;
}

static struct fw_extent locate_by_stride(const struct view *view, uint64_t offset)
{
	uint64_t skip = offset % view->shown;

	return (struct fw_extent){ view->extents[0].store,
				   offset / view->shown * view->stride + skip, view->shown - skip };
}

int fw_strided_new(struct fw_store *store, uint32_t shown, uint32_t stride, struct fw_store **out)
{
	int rc = fw_range_new(store, 0, fw_round_down(store->size, stride), out);

	if (!rc && shown != stride) {
		struct view *view = (struct view *)*out;

		view->store.size = store->size / stride * shown;
		view->locate = locate_by_stride;
		view->shown = shown;
		view->stride = stride;
	}
	return rc;
}
