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
	store->settled = true;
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
	/* What was read may be a killed writer's last words. Build on it only once it is durable.
	 */
	if (!rc && store->ops->is_medium && !store->settled)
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
	return store->dirty || !(store->settled || store->frozen) ? flush_medium(store) : 0;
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

/*
 * Moves *offset to the first chunk before `end` that is not all zeros, and returns its length.
 * *data_end starts at 0 and remembers where a run of data ends, since tmpfs walks it all to tell.
 */
static int next_used_chunk(struct fw_store *store, uint64_t *offset, uint64_t end,
			   uint64_t *data_end)
{
	uint8_t chunk[CHUNK];

	while (*offset < end) {
		bool is_known = *offset < *data_end;
		uint64_t len = (is_known ? *data_end : end) - *offset;
		int rc = is_known ? 0 : fw_store_is_hole(store, *offset, &len);

		if (!rc) {
			*data_end = *offset + len;
			len = FW_MIN(len, CHUNK);
			rc = fw_store_read(store, *offset, chunk, len);
			if (!rc && !fw_is_zero(chunk, len))
				return (int)len;
		}
		if (rc < 0)
			return rc;
		*offset += len;
	}
	return 0;
}

int fw_store_is_blank(struct fw_store *store, uint64_t offset, uint64_t len)
{
	uint64_t data_end = 0;
	int used = next_used_chunk(store, &offset, offset + len, &data_end);

	return used < 0 ? used : !used;
}

int fw_store_write_zeros(struct fw_store *store, uint64_t offset, uint64_t len)
{
	static const uint8_t zeros[CHUNK];
	uint64_t end = offset + len, data_end = 0;
	int used;

	while ((used = next_used_chunk(store, &offset, end, &data_end)) > 0) {
		int rc = fw_store_write(store, offset, zeros, (size_t)used);

		if (rc < 0)
			return rc;
		offset += (uint64_t)used;
	}
	return used;
}
