#include "store/store.h"

#include <inttypes.h>

#define CHUNK (64 * FW_KIB)

const char fw_changed_elsewhere[] = "another program changed the source while it was open";

void fw_store_init(struct fw_store *store, const struct fw_store_ops *ops, uint64_t size)
{
	*store = (struct fw_store){ .ops = ops, .size = size, .references = 1 };
	if (!ops->write)
		store->frozen = "it is not a form that can be written";
}

struct fw_store *fw_store_ref(struct fw_store *store)
{
	(store->within ? store->within : store)->references++;
	return store;
}

void fw_store_unref(struct fw_store *store)
{
	if (store && store->within)
		store = store->within;
	if (store && !--store->references)
		store->ops->close(store);
}

const char *fw_store_frozen(const struct fw_store *store)
{
	return store->frozen || !store->ops->frozen ? store->frozen : store->ops->frozen(store);
}

static int check_range(const struct fw_store *store, uint64_t offset, uint64_t len)
{
	if (fw_fits(offset, len, store->size))
		return 0;
	return fw_fail(EIO, "%" PRIu64 " bytes at %#" PRIx64 " pass the end, at %#" PRIx64, len,
		       offset, store->size);
}

static int flush_medium(struct fw_store *store)
{
	int rc = store->ops->flush ? store->ops->flush(store) : 0;

	/* A second flush could succeed although the first one's pages were dropped. */
	if (rc < 0 && !store->has_failed) {
		store->has_failed = true;
		store->frozen = "a flush failed, so what the medium holds is unknown";
	}
	store->dirty = false;
	store->was_flushed = true;
	return rc;
}

static int begin_change(struct fw_store *store, uint64_t offset, uint64_t len)
{
	const char *why = fw_store_frozen(store);

	if (why)
		return fw_fail(EROFS, "read-only: %s", why);

	int rc = check_range(store, offset, len);

	/* An update starts with the first write after a flush, or with one of nothing. */
	if (!rc && store->ops->verify && (!store->dirty || !len))
		rc = store->ops->verify(store);
	/* A killed writer's bytes may be in the cache only. Flush them before building on them. */
	if (!rc && store->ops->is_medium && !store->was_flushed)
		rc = flush_medium(store);
	store->dirty = true;
	store->changed = fw_now();
	return rc;
}

int fw_store_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	int rc = check_range(store, offset, len);

	return rc < 0 || !len ? rc : store->ops->read(store, offset, data, len);
}

int fw_store_append_to(struct fw_store *store, uint64_t offset, size_t len, struct fw_buf *out)
{
	void *to = fw_buf_extend(out, len);
	int rc = to ? fw_store_read(store, offset, to, len) : fw_no_memory();

	if (rc < 0 && to)
		memset(to, 0, len);
	return rc;
}

int fw_store_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	int rc = begin_change(store, offset, len);

	return rc < 0 || !len ? rc : store->ops->write(store, offset, data, len);
}

int fw_store_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	int rc = begin_change(store, offset, len);

	if (rc < 0 || !len)
		return rc;
	return store->ops->zero ? store->ops->zero(store, offset, len)
				: fw_store_write_zeros(store, offset, len);
}

int fw_store_resize(struct fw_store *store, uint64_t size)
{
	if (size == store->size)
		return 0;
	if (!store->ops->resize)
		return fw_fail(ENOSPC, "only a regular file can change its size");

	int rc = begin_change(store, 0, 0);

	if (!rc)
		rc = store->ops->resize(store, size);
	if (!rc)
		store->size = size;
	return rc;
}

int fw_store_flush(struct fw_store *store)
{
	if (!store->ops->is_medium)
		return store->ops->flush ? store->ops->flush(store) : 0;
	if (store->has_failed)
		return fw_fail(EIO, "%s", store->frozen);
	return store->dirty || !(store->was_flushed || store->frozen) ? flush_medium(store) : 0;
}

int fw_store_flush_whole_sectors(struct fw_store *store)
{
	return store->ops->flush_whole_sectors ? store->ops->flush_whole_sectors(store)
					       : fw_store_flush(store);
}

int fw_store_flush_idle(struct fw_store *store)
{
	return store->ops->flush_idle ? store->ops->flush_idle(store) : fw_store_flush(store);
}

int fw_store_drain_server(struct fw_store *store)
{
	return store->server_caches && !fw_store_frozen(store) ? fw_store_flush(store) : 0;
}

void fw_store_start_flush(struct fw_store *store, enum fw_hint hint)
{
	if (store->ops->start_flush)
		store->ops->start_flush(store, hint);
}

int fw_store_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	int rc = check_range(store, offset, *len);

	return rc < 0 || !*len || !store->ops->is_hole ? rc
						       : store->ops->is_hole(store, offset, len);
}

bool fw_store_find_in_file(struct fw_store *store, uint64_t offset, uint64_t len,
			   struct fw_file_range *out)
{
	return store->ops->find_in_file && fw_fits(offset, len, store->size) &&
	       store->ops->find_in_file(store, offset, len, out);
}

int fw_store_distrust(struct fw_store *store, const char *why)
{
	if (store->ops->distrust) {
		store->ops->distrust(store, why);
	} else {
		store->frozen = why;
		store->has_failed = store->is_stale = true;
	}
	return fw_fail(ESTALE, "%s, so it is read-only now; open it again", why);
}

int fw_store_expect(struct fw_store *store, uint64_t offset, struct fw_span bytes)
{
	uint8_t chunk[CHUNK];

	for (size_t done = 0, len; done < bytes.len; done += len) {
		len = FW_MIN(bytes.len - done, sizeof(chunk));

		int rc = fw_store_read(store, offset + done, chunk, len);

		if (rc < 0)
			return rc;
		if (memcmp(chunk, bytes.data + done, len) != 0)
			return fw_store_distrust(store, fw_changed_elsewhere);
	}
	return 0;
}

/* Returns 1 at the first chunk that is not all zeros; or, with `wipes`, zeros each such chunk. */
static int visit_data(struct fw_store *store, uint64_t offset, uint64_t end, bool wipes)
{
	uint8_t chunk[CHUNK];

	for (size_t len; offset < end; offset += len) {
		len = FW_MIN(end - offset, CHUNK);

		int rc = fw_store_read(store, offset, chunk, len);

		if (!rc && !fw_is_zero(chunk, len))
			rc = wipes ? fw_store_write(store, offset, memset(chunk, 0, len), len) : 1;
		if (rc)
			return rc;
	}
	return 0;
}

/* Asks once for each run of data, since tmpfs walks all of a run to answer. */
static int visit_range(struct fw_store *store, uint64_t offset, uint64_t end, bool wipes)
{
	int rc = 0;

	for (uint64_t run; !rc && offset < end; offset += run) {
		run = end - offset;
		rc = fw_store_is_hole(store, offset, &run);
		rc = rc ? FW_MIN(rc, 0) : visit_data(store, offset, offset + run, wipes);
	}
	return rc;
}

int fw_store_is_blank(struct fw_store *store, uint64_t offset, uint64_t len)
{
	int used = visit_range(store, offset, offset + len, false);

	return used < 0 ? used : !used;
}

int fw_store_write_zeros(struct fw_store *store, uint64_t offset, uint64_t len)
{
	return visit_range(store, offset, offset + len, true);
}
