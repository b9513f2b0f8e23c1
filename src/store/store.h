/*
 * A store is an array of bytes: a file, a device, a view of other stores, or
 * a translated disk. All I/O goes through this interface.
 *
 * Until a flush returns, a power cut may keep any subset of the 8-byte words
 * that were written.
 */
#pragma once

#include "util/buf.h"
#include "util/times.h"

struct fw_store;

enum fw_hint {
	FW_FLUSH_IS_NEXT,    /* the caller is about to wait for a flush */
	FW_MORE_WILL_FOLLOW, /* there is time for a whole flush in the background */
};

struct fw_file_range {
	int fd;
	uint64_t offset, len;
};

/* The fw_store_*() wrappers check ranges and writability, so these need not. */
struct fw_store_ops {
	int (*read)(struct fw_store *store, uint64_t offset, void *data, size_t len);
	void (*close)(struct fw_store *store);

	/* The rest are optional. */
	int (*write)(struct fw_store *store, uint64_t offset, const void *data, size_t len);
	int (*zero)(struct fw_store *store, uint64_t offset, uint64_t len);
	int (*flush)(struct fw_store *store);
	int (*flush_whole_sectors)(struct fw_store *store);
	int (*flush_idle)(struct fw_store *store);
	void (*start_flush)(struct fw_store *store, enum fw_hint hint);
	/* Fails if the medium's path now leads to another file, or to none. */
	int (*verify)(struct fw_store *store);
	/* Fails with -EBUSY while the medium refuses writes for the time being. */
	int (*check_idle)(struct fw_store *store);
	/* A view passes fw_store_distrust() on to the stores below it. */
	void (*distrust)(struct fw_store *store, const char *why);
	int (*resize)(struct fw_store *store, uint64_t size);
	int (*is_hole)(struct fw_store *store, uint64_t offset, uint64_t *len);
	/* Whether a sector is known to be unreadable. The store need not look everywhere. */
	bool (*has_bad_sector)(struct fw_store *store);
	const char *(*frozen)(const struct fw_store *store);
	bool (*find_in_file)(struct fw_store *store, uint64_t offset, uint64_t len,
			     struct fw_file_range *out);

	/* The bottom of a stack of stores, where a flush is real and its failure final. */
	bool is_medium;
};

struct fw_store {
	const struct fw_store_ops *ops;
	uint64_t size;
	const char *frozen;   /* why it cannot be written, or NULL */
	uint32_t atomic_unit; /* the size of a sector that no power cut tears, or 0 */
	unsigned references;
	struct fw_store *within; /* the store that embeds this one and counts its references */
	bool dirty;		 /* written since the last flush */
	bool was_flushed;   /* since it was opened, so what an earlier writer left is durable */
	bool server_caches; /* an NBD server may keep writes from its file until a flush */
	struct timespec changed; /* the time of the last write, or zero */
	bool has_failed;	 /* what the medium holds is no longer known */
	bool is_stale;		 /* it has failed because another program changed it */
};

extern const char fw_changed_elsewhere[];

void fw_store_init(struct fw_store *store, const struct fw_store_ops *ops, uint64_t size);
struct fw_store *fw_store_ref(struct fw_store *store);
void fw_store_unref(struct fw_store *store);

/* All or an error: there are no short transfers. */
int fw_store_read(struct fw_store *store, uint64_t offset, void *data, size_t len);
int fw_store_append_to(struct fw_store *store, uint64_t offset, size_t len, struct fw_buf *out);
int fw_store_write(struct fw_store *store, uint64_t offset, const void *data, size_t len);
/* Makes a range read as zeros, without filling holes. */
int fw_store_zero(struct fw_store *store, uint64_t offset, uint64_t len);
int fw_store_flush(struct fw_store *store);
/* A flush that may leave out a partly written sector, whose rest is still expected. */
int fw_store_flush_whole_sectors(struct fw_store *store);
/* Also flushes partial sectors that have waited since the last call. 1 if others still wait. */
int fw_store_flush_idle(struct fw_store *store);
/* A flush only if a server may hold writes that are not yet in its file. */
int fw_store_drain_server(struct fw_store *store);
/* A hint that a flush will come. It promises nothing, and that flush reports any error. */
void fw_store_start_flush(struct fw_store *store, enum fw_hint hint);
int fw_store_resize(struct fw_store *store, uint64_t size);

/*
 * 1 if the bytes at offset are known to be zeros, 0 if not. *len comes in as
 * the most that is of interest and is cut to where the answer may change.
 */
int fw_store_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len);
/* Where up to len bytes lie, just as they read, in a file. False if the first does not. */
bool fw_store_find_in_file(struct fw_store *store, uint64_t offset, uint64_t len,
			   struct fw_file_range *out);
/* 1 if every byte of the range is zero. */
int fw_store_is_blank(struct fw_store *store, uint64_t offset, uint64_t len);
/* Freezes the media under a store, since they no longer hold what was read. Returns -ESTALE. */
int fw_store_distrust(struct fw_store *store, const char *why);
/* Before an update that relies on these bytes: distrusts the store unless it still holds them. */
int fw_store_expect(struct fw_store *store, uint64_t offset, struct fw_span bytes);
/* Why the store, or one below it, cannot be written; NULL if it can. */
const char *fw_store_frozen(const struct fw_store *store);

/* For a `zero` operation with no better way: writes over whatever is not zero yet. */
int fw_store_write_zeros(struct fw_store *store, uint64_t offset, uint64_t len);
