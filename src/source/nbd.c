#include "source/nbd.h"

#include "util/library.h"
#include "util/limits.h"

#include <inttypes.h>
#include <libnbd.h>
#include <stdlib.h>
#include <unistd.h>

#define MAX_REQUEST (16 * FW_MIB)
#define MAX_RANGE FW_GIB /* of a request without data */
#define MAX_BLOCK (64 * FW_KIB)
#define READ_PIECE (128 * FW_KIB)
#define MAX_READS 16

/* clang-format off */
#define LIBNBD_FUNCTIONS(f) \
	f(nbd_add_meta_context) f(nbd_aio_block_status) f(nbd_aio_command_completed) \
	f(nbd_aio_connect_socket) f(nbd_aio_connect_uri) f(nbd_aio_disconnect) f(nbd_aio_flush) \
	f(nbd_aio_is_connecting) f(nbd_aio_is_ready) f(nbd_aio_is_processing) \
	f(nbd_aio_pread_structured) f(nbd_aio_pwrite) f(nbd_aio_zero) f(nbd_can_df) \
	f(nbd_can_flush) f(nbd_can_meta_context) \
	f(nbd_can_zero) f(nbd_close) f(nbd_create) f(nbd_get_block_size) f(nbd_get_errno) \
	f(nbd_get_error) f(nbd_get_size) f(nbd_is_read_only) f(nbd_poll)

struct libnbd { LIBNBD_FUNCTIONS(FW_FUNCTION_POINTER) };
FW_DEFINE_LIBRARY(libnbd, LIBNBD_SONAME, LIBNBD_FUNCTIONS)
/* clang-format on */

struct remote {
	struct fw_store store;
	struct nbd_handle *handle;
	struct fw_nbd_server *server; /* NULL behind a URI */
	uint64_t block, max_request;
	uint32_t read_flags;
	bool tells_holes, takes_zeros;
	bool is_silent; /* its requests point at memory that is gone, so it is never used again */

	/* The latest answer about holes, until the next write. */
	struct known {
		uint64_t offset, len;
		bool is_hole;
	} known;

	int64_t early_flush; /* the cookie of a flush in the background, or 0 */
	int early_error;
	uint8_t edge[MAX_BLOCK];
};

bool fw_is_nbd_uri(const char *name)
{
	return fw_starts_with(fw_span_of(name), "nbd://") ||
	       fw_starts_with(fw_span_of(name), "nbd+unix://");
}

static bool is_connected(const struct remote *remote)
{
	return !remote->is_silent && (libnbd.nbd_aio_is_ready(remote->handle) ||
				      libnbd.nbd_aio_is_processing(remote->handle));
}

static int fail(struct remote *remote, const char *action)
{
	int code = libnbd.nbd_get_errno();

	if (is_connected(remote))
		return fw_fail(code == ENOSPC ? ENOSPC : EIO, "cannot %s: the server says %s",
			       action, strerror(code ? code : EIO));
	remote->store.has_failed = true;
	remote->store.frozen =
		remote->is_silent ? "the server stopped answering, so what was not flushed is lost"
		: remote->server  ? "qemu-nbd has ended, so what was not flushed is lost"
				  : "the connection was lost, and with it what was not flushed";
	return fw_fail(EIO, "cannot %s: %s", action, remote->store.frozen);
}

/* Starts a request, unless the server has been given up. Yields its cookie, or -1. */
#define REQUEST(remote, name, ...)                                                                 \
	((remote)->is_silent ? -1 : libnbd.nbd_aio_##name((remote)->handle, __VA_ARGS__))

/* Our own qemu-nbd is as slow as the disk below it, so it has no time limit. */
static bool make_progress(struct remote *remote)
{
	int rc = remote->is_silent
			 ? -1
			 : libnbd.nbd_poll(remote->handle,
					   remote->server ? -1 : FW_MAX_SILENT_SECONDS * 1000);

	remote->is_silent |= rc <= 0 && is_connected(remote);
	return rc > 0;
}

static int await(struct remote *remote, int64_t cookie, const char *action)
{
	int done = cookie < 0 ? -1 : 0;

	while (!done &&
	       !(done = libnbd.nbd_aio_command_completed(remote->handle, (uint64_t)cookie)))
		done = make_progress(remote) ? 0 : -1;
	return done < 0 ? fail(remote, action) : 0;
}

/* libnbd takes flags only for a read with this callback. It finds each error by itself. */
/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int accept_chunk(void *data, const void *chunk, size_t len, uint64_t offset, unsigned status,
			int *error)
{
	return 0;
}

/* In pieces, so that the server reads one while it sends another. */
static int get(struct remote *remote, uint64_t offset, void *data, size_t len)
{
	size_t piece = fw_round_up(FW_MAX(len / MAX_READS + 1, READ_PIECE), remote->block),
	       count = 0;
	int64_t cookies[MAX_READS];
	nbd_chunk_callback callback = { accept_chunk };
	bool is_too_long = false;
	int rc = 0;

	for (size_t at = 0; at < len; at += piece)
		cookies[count++] = REQUEST(remote, pread_structured, (char *)data + at,
					   FW_MIN(piece, len - at), offset + at, callback,
					   NBD_NULL_COMPLETION, remote->read_flags);
	for (size_t i = 0; i < count; i++) {
		int result = await(remote, cookies[i], "read");

		is_too_long |= result < 0 && libnbd.nbd_get_errno() == EOVERFLOW;
		rc = rc < 0 ? rc : result;
	}
	if (rc < 0 && is_connected(remote))
		fw_set_error("%s, for the %zu bytes at %#" PRIx64, fw_error(), len, offset);
	/* A server need not send more than 64 KiB in one chunk. */
	if (is_too_long && remote->read_flags) {
		remote->read_flags = 0;
		return get(remote, offset, data, len);
	}
	return rc;
}

static int put(struct remote *remote, uint64_t offset, const void *data, size_t len)
{
	remote->known.len = 0;
	return await(remote, REQUEST(remote, pwrite, data, len, offset, NBD_NULL_COMPLETION, 0),
		     "write");
}

/* How much of a range the next request takes. Less than a block means part of one. */
static uint64_t next_part(const struct remote *remote, uint64_t offset, uint64_t len, uint64_t most)
{
	uint64_t skip = offset % remote->block;

	if (skip || len < remote->block)
		return FW_MIN(len, remote->block - skip);
	return fw_round_down(FW_MIN(len, most), remote->block);
}

static int remote_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	struct remote *remote = (struct remote *)store;
	int rc = 0;

	for (size_t done = 0, part; !rc && done < len; done += part, offset += part) {
		part = next_part(remote, offset, len - done, remote->max_request);
		if (part >= remote->block) {
			rc = get(remote, offset, (char *)data + done, part);
			continue;
		}
		rc = get(remote, fw_round_down(offset, remote->block), remote->edge, remote->block);
		memcpy((char *)data + done, remote->edge + offset % remote->block, part);
	}
	return rc;
}

/* NULL data is zeros. */
static int write_edge(struct remote *remote, uint64_t offset, const void *data, size_t len)
{
	uint64_t start = fw_round_down(offset, remote->block);
	int rc = get(remote, start, remote->edge, remote->block);

	if (data)
		memcpy(remote->edge + offset - start, data, len);
	else
		memset(remote->edge + offset - start, 0, len);
	return rc < 0 ? rc : put(remote, start, remote->edge, remote->block);
}

static int remote_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	struct remote *remote = (struct remote *)store;
	int rc = 0;

	for (size_t done = 0, part; !rc && done < len; done += part, offset += part) {
		part = next_part(remote, offset, len - done, remote->max_request);
		rc = (part >= remote->block ? put : write_edge)(remote, offset,
								(const char *)data + done, part);
	}
	return rc;
}

/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int note_extent(void *data, const char *context, uint64_t offset, uint32_t *entries,
		       size_t count, int *error)
{
	struct known *known = data;

	if (strcmp(context, LIBNBD_CONTEXT_BASE_ALLOCATION) != 0 || count < 2)
		return 0;
	*known = (struct known){ offset, 0, entries[1] & LIBNBD_STATE_ZERO };
	for (size_t i = 0;
	     i + 1 < count && !!(entries[i + 1] & LIBNBD_STATE_ZERO) == known->is_hole; i += 2)
		known->len += entries[i];
	return 0;
}

static int remote_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	struct remote *remote = (struct remote *)store;
	struct known *known = &remote->known;
	uint64_t start = fw_round_down(offset, remote->block);

	nbd_extent_callback callback = { note_extent, known };
	int rc = 0;

	if (remote->tells_holes && offset - known->offset >= known->len)
		rc = await(remote,
			   REQUEST(remote, block_status, FW_MIN(store->size - start, MAX_RANGE),
				   start, callback, NBD_NULL_COMPLETION, LIBNBD_CMD_FLAG_REQ_ONE),
			   "look for holes");
	/* A damaged table further on can spoil the answer. A read will tell about these bytes. */
	if (rc < 0 && is_connected(remote)) {
		*len = FW_MIN(*len, READ_PIECE);
		return 0;
	}
	if (rc < 0 || offset - known->offset >= known->len)
		return rc;
	*len = FW_MIN(*len, known->offset + known->len - offset);
	return known->is_hole;
}

/* A trim would be cheaper, but need not make anything read as zeros. */
static int zero_data(struct remote *remote, uint64_t offset, uint64_t len)
{
	int rc = 0;

	if (!remote->takes_zeros)
		return fw_store_write_zeros(&remote->store, offset, len);
	remote->known.len = 0;
	for (uint64_t part; !rc && len; offset += part, len -= part) {
		part = next_part(remote, offset, len, MAX_RANGE);
		if (part < remote->block)
			rc = write_edge(remote, offset, NULL, part);
		else
			rc = await(remote,
				   REQUEST(remote, zero, part, offset, NBD_NULL_COMPLETION, 0),
				   "write zeros");
	}
	return rc;
}

static int remote_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	int rc = 0;

	for (uint64_t part; rc >= 0 && len; offset += part, len -= part) {
		part = len;
		rc = remote_is_hole(store, offset, &part);
		if (!rc)
			rc = zero_data((struct remote *)store, offset, part);
	}
	return FW_MIN(rc, 0);
}

static int remote_verify(struct fw_store *store)
{
	struct fw_store *file =
		((struct remote *)store)->server ? ((struct remote *)store)->server->file : NULL;

	return file && file->ops->verify && file->ops->verify(file) < 0
		       ? fw_store_distrust(store, file->frozen)
		       : 0;
}

/* False while the flush in the background is still running. */
static bool reap_early_flush(struct remote *remote)
{
	int result = remote->early_flush ? libnbd.nbd_aio_command_completed(
						   remote->handle, (uint64_t)remote->early_flush)
					 : 1;

	remote->early_error |= result < 0;
	remote->early_flush = result ? 0 : remote->early_flush;
	return result;
}

static void remote_start_flush(struct fw_store *store, enum fw_hint hint)
{
	struct remote *remote = (struct remote *)store;

	if (hint == FW_MORE_WILL_FOLLOW && reap_early_flush(remote))
		remote->early_flush = FW_MAX(REQUEST(remote, flush, NBD_NULL_COMPLETION, 0), 0);
}

static int remote_flush(struct fw_store *store)
{
	struct remote *remote = (struct remote *)store;
	int rc = await(remote, REQUEST(remote, flush, NBD_NULL_COMPLETION, 0), "flush");

	while (!rc && !reap_early_flush(remote))
		rc = make_progress(remote) ? 0 : fail(remote, "flush");
	if (!rc && remote->early_error)
		rc = fw_fail(EIO, "cannot flush: the server failed an earlier flush");
	return rc < 0 ? rc : remote_verify(store);
}

static void remote_close(struct fw_store *store)
{
	struct remote *remote = (struct remote *)store;

	if (remote->handle && is_connected(remote)) {
		char cause[FW_ERROR_MAX];

		memcpy(cause, fw_error(), sizeof(cause));
		if (store->dirty)
			await(remote, REQUEST(remote, flush, NBD_NULL_COMPLETION, 0), "flush");
		if (!REQUEST(remote, disconnect, 0))
			while (is_connected(remote) && make_progress(remote))
				continue;
		fw_set_error("%s", cause);
	}
	if (remote->handle)
		libnbd.nbd_close(remote->handle);
	if (remote->server)
		remote->server->end(remote->server);
	free(remote);
}

static int refuse_connection(void)
{
	const char *why = libnbd.nbd_get_error();

	return fw_fail(ECONNREFUSED, "cannot connect: %s", why ? why : "the server hung up");
}

/* qemu-nbd makes a second client wait without a word. */
static int await_greeting(struct remote *remote)
{
	int64_t deadline = fw_monotonic_us() + FW_MAX_CONNECT_SECONDS * INT64_C(1000000);

	while (libnbd.nbd_aio_is_connecting(remote->handle)) {
		int64_t left = deadline - fw_monotonic_us();

		if (left <= 0)
			return fw_fail(ETIMEDOUT,
				       "the server did not answer within the limit of %d seconds; "
				       "it may be in use by another client",
				       FW_MAX_CONNECT_SECONDS);
		if (libnbd.nbd_poll(remote->handle, (int)(left / 1000) + 1) < 0)
			return refuse_connection();
	}
	return is_connected(remote) ? 0 : refuse_connection();
}

static int describe(struct remote *remote)
{
	struct nbd_handle *handle = remote->handle;
	int64_t size = libnbd.nbd_get_size(handle),
		block = libnbd.nbd_get_block_size(handle, LIBNBD_SIZE_MINIMUM),
		most = libnbd.nbd_get_block_size(handle, LIBNBD_SIZE_MAXIMUM);

	remote->block = (uint64_t)FW_MAX(block, 1);
	remote->max_request = most > 0 ? FW_MIN((uint64_t)most, MAX_REQUEST) : MAX_REQUEST;
	if (size < 0 || remote->block > FW_MIN(MAX_BLOCK, remote->max_request))
		return fw_fail(EPROTO, "the server gives sizes that make no sense");
	remote->store.size = fw_round_down((uint64_t)size, remote->block);
	remote->tells_holes =
		libnbd.nbd_can_meta_context(handle, LIBNBD_CONTEXT_BASE_ALLOCATION) > 0;
	/* If a read may come in several chunks, qemu-nbd answers a bad cluster by hanging up. */
	remote->read_flags = libnbd.nbd_can_df(handle) > 0 ? LIBNBD_CMD_FLAG_DF : 0;
	remote->takes_zeros = libnbd.nbd_can_zero(handle) > 0;
	if (libnbd.nbd_is_read_only(handle))
		remote->store.frozen = "the server's export is read-only";
	else if (libnbd.nbd_can_flush(handle) <= 0)
		remote->store.frozen = "the server cannot flush, so no write would be safe";
	return 0;
}

static int connect_to(const char *uri, int socket, struct remote **out)
{
	static const struct fw_store_ops ops = {
		.read = remote_read,
		.write = remote_write,
		.zero = remote_zero,
		.flush = remote_flush,
		.start_flush = remote_start_flush,
		.verify = remote_verify,
		.is_hole = remote_is_hole,
		.close = remote_close,
		.is_medium = true,
	};
	int rc = fw_load_libnbd();
	struct remote *remote = rc < 0 ? NULL : calloc(1, sizeof(*remote));

	if (!remote || !(remote->handle = libnbd.nbd_create()) ||
	    libnbd.nbd_add_meta_context(remote->handle, LIBNBD_CONTEXT_BASE_ALLOCATION)) {
		rc = rc < 0 ? rc : fw_no_memory();
		if (socket >= 0)
			close(socket);
	} else if (uri ? libnbd.nbd_aio_connect_uri(remote->handle, uri)
		       : libnbd.nbd_aio_connect_socket(remote->handle, socket)) {
		rc = refuse_connection();
	}
	if (!remote)
		return rc;
	fw_store_init(&remote->store, &ops, 0);
	remote->store.server_caches = true;
	if (!rc && !(rc = await_greeting(remote)))
		rc = describe(remote);
	if (rc < 0)
		fw_store_unref(&remote->store);
	else
		*out = remote;
	return rc;
}

int fw_nbd_connect(const char *uri, struct fw_store **out)
{
	struct remote *remote;
	int rc = connect_to(uri, -1, &remote);

	if (!rc)
		*out = &remote->store;
	return rc;
}

int fw_nbd_adopt(int socket, struct fw_nbd_server *server, struct fw_store **out)
{
	struct remote *remote;
	int rc = connect_to(NULL, socket, &remote);

	if (rc < 0)
		return rc;
	remote->server = server;
	remote->takes_zeros &= !server->allocates_zeros;
	*out = &remote->store;
	return 0;
}
