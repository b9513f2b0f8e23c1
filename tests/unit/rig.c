#include "rig.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#define PAGE 4096

static uint8_t zero_page[PAGE];

/* The linker sends the product's allocations here. The rig's own never fail. */
static struct rig *starved;

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size);
char *__real_strdup(const char *text);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *old, size_t size);
char *__wrap_strdup(const char *text);

static bool is_starved(void)
{
	return starved && !--starved->calls_to_fault;
}

void *__wrap_malloc(size_t size)
{
	return is_starved() ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
	return is_starved() ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *old, size_t size)
{
	return is_starved() ? NULL : __real_realloc(old, size);
}

char *__wrap_strdup(const char *text)
{
	return is_starved() ? NULL : __real_strdup(text);
}

void rig_arm(struct rig *rig, enum fault fault, long nth)
{
	rig->fault = fault;
	rig->calls_to_fault = nth;
	starved = fault == FAULT_NO_MEMORY ? rig : NULL;
}

bool rig_disarm(struct rig *rig)
{
	bool has_struck = rig->calls_to_fault <= 0;

	rig_arm(rig, FAULT_EIO, 0);
	return has_struck;
}

static const uint8_t *page_at(const struct medium *medium, size_t number)
{
	for (; medium; medium = medium->below) {
		if (number < medium->page_count && medium->pages[number])
			return medium->pages[number];
		if ((uint64_t)number * PAGE >= medium->visible)
			break;
	}
	return zero_page;
}

static uint8_t **page_slot(struct medium *medium, size_t number)
{
	if (number >= medium->page_count) {
		size_t count = FW_MAX(number + 1, medium->size / PAGE + 1);

		medium->pages = __real_realloc(medium->pages, count * sizeof(uint8_t *));
		memset(medium->pages + medium->page_count, 0,
		       (count - medium->page_count) * sizeof(uint8_t *));
		medium->page_count = count;
	}
	return &medium->pages[number];
}

/* NULL data is zeros. */
static void put_in_page(struct medium *medium, uint64_t offset, const uint8_t *data, size_t len,
			unsigned share)
{
	const uint8_t *old = page_at(medium, offset / PAGE);

	if (!data && old == zero_page)
		return;

	uint8_t **page = page_slot(medium, offset / PAGE);

	if (!*page || *page == zero_page)
		*page = memcpy(__real_malloc(PAGE), old, PAGE);
	for (size_t at = offset % PAGE, done = 0, part; done < len; at += part, done += part) {
		part = share == 256 ? len : FW_MIN(len - done, 8 - at % 8);
		if (share == 256 || random_below(256) < share)
			memcpy(*page + at, data ? data + done : zero_page, part);
	}
	if (!data && fw_is_zero(*page, PAGE)) {
		free(*page);
		*page = zero_page;
	}
}

static void put(struct medium *medium, uint64_t offset, const uint8_t *data, uint64_t len,
		unsigned share)
{
	len = FW_MIN(len, medium->size - FW_MIN(offset, medium->size));
	for (uint64_t done = 0, part; done < len; done += part) {
		part = FW_MIN(len - done, PAGE - (offset + done) % PAGE);
		put_in_page(medium, offset + done, data ? data + done : NULL, part, share);
	}
}

void rig_apply(struct rig *rig, const struct event *event, unsigned share)
{
	struct medium *medium = &rig->media[event->medium];

	if (share && (event->kind == WRITE || event->kind == ZERO))
		put(medium, event->offset, event->data, event->len, share);
	if (event->kind == RESIZE && random_below(256) < share) {
		put(medium, event->len, NULL, UINT64_MAX, 256);
		medium->size = event->len;
	}
}

static void record(struct medium *medium, int kind, uint64_t offset, const void *data, uint64_t len)
{
	struct rig *rig = medium->rig;
	struct event event = { kind, (unsigned)(medium - rig->media), offset, len,
			       data ? memcpy(__real_malloc(len + 1), data, len) : NULL };

	if (rig->event_count % 256 == 0)
		rig->events = __real_realloc(rig->events, (rig->event_count + 256) * sizeof(event));
	rig->events[rig->event_count++] = event;
	rig_apply(rig, &event, 256);
}

struct handle {
	struct fw_store store;
	struct medium *medium;
};

static struct medium *medium_of(struct fw_store *store)
{
	return ((struct handle *)store)->medium;
}

static int next_result(struct rig *rig, bool is_write)
{
	if (rig->fault == FAULT_NO_MEMORY || (rig->fault != FAULT_EIO && !is_write) ||
	    --rig->calls_to_fault)
		return 0;
	return fw_fail(rig->fault == FAULT_EIO ? EIO : ENOSPC, "a planted fault");
}

static int rig_read(struct fw_store *store, uint64_t offset, void *data, size_t len)
{
	for (size_t done = 0, part; done < len; done += part, offset += part) {
		part = FW_MIN(len - done, PAGE - offset % PAGE);
		memcpy((uint8_t *)data + done,
		       page_at(medium_of(store), offset / PAGE) + offset % PAGE, part);
	}
	return next_result(medium_of(store)->rig, false);
}

static int change(struct fw_store *store, int kind, uint64_t offset, const void *data, uint64_t len)
{
	struct medium *medium = medium_of(store);
	int rc = next_result(medium->rig, kind != FLUSH);

	if (!rc)
		record(medium, kind, offset, data, len);
	else if (medium->rig->fault == FAULT_SHORT_WRITE && kind != RESIZE)
		record(medium, kind, offset, data,
		       fw_round_down(offset + len / 2, 8) -
			       FW_MIN(offset, fw_round_down(offset + len / 2, 8)));
	return rc;
}

static int rig_write(struct fw_store *store, uint64_t offset, const void *data, size_t len)
{
	return change(store, WRITE, offset, data, len);
}

static int rig_zero(struct fw_store *store, uint64_t offset, uint64_t len)
{
	return change(store, ZERO, offset, NULL, len);
}

static int rig_flush(struct fw_store *store)
{
	return change(store, FLUSH, 0, NULL, 0);
}

static int rig_resize(struct fw_store *store, uint64_t size)
{
	return change(store, RESIZE, 0, NULL, size);
}

static int rig_is_hole(struct fw_store *store, uint64_t offset, uint64_t *len)
{
	size_t number = offset / PAGE;
	bool hole = page_at(medium_of(store), number) == zero_page;

	while ((uint64_t)++number * PAGE < offset + *len)
		if ((page_at(medium_of(store), number) == zero_page) != hole)
			*len = (uint64_t)number * PAGE - offset;
	return hole;
}

static void rig_close(struct fw_store *store)
{
	free(store);
}

struct fw_store *rig_store(struct rig *rig, unsigned medium)
{
	static const struct fw_store_ops ops = { .read = rig_read,
						 .write = rig_write,
						 .zero = rig_zero,
						 .flush = rig_flush,
						 .resize = rig_resize,
						 .is_hole = rig_is_hole,
						 .close = rig_close,
						 .is_medium = true };
	struct handle *handle = __real_malloc(sizeof(*handle));

	fw_store_init(&handle->store, &ops, rig->media[medium].size);
	handle->medium = &rig->media[medium];
	return &handle->store;
}

static struct rig *rig_of(struct fw_journal *journal)
{
	return FW_CONTAINER(journal, struct rig, journal);
}

static bool has_record(const struct rig *rig)
{
	return page_at(&rig->media[DIRECTORY], 0)[0];
}

static int load_record(struct fw_journal *journal, unsigned n, struct fw_buf *out)
{
	if (n || !has_record(rig_of(journal)))
		return FW_NO_MORE;

	struct fw_store *store = rig_store(rig_of(journal), JOURNAL);
	int rc = fw_store_append_to(store, 0, store->size, out);

	fw_store_unref(store);
	return rc < 0 ? rc : FW_OURS;
}

static int remove_record(struct fw_journal *journal)
{
	record(&rig_of(journal)->media[DIRECTORY], WRITE, 0, "\0", 1);
	return 0;
}

static int create_record(struct fw_journal *journal, struct fw_store **out)
{
	struct rig *rig = rig_of(journal);
	int rc = next_result(rig, true);

	if (rc < 0)
		return rc;
	/* It is a new file, so it never holds the bytes of the last. */
	record(&rig->media[JOURNAL], RESIZE, 0, NULL, 0);
	record(&rig->media[JOURNAL], BARRIER, 0, NULL, 0);
	record(&rig->media[DIRECTORY], WRITE, 0, "\1", 1);
	*out = rig_store(rig, JOURNAL);
	return 0;
}

/* A record that comes back is harmless, so the flush of a removal is not one that must be missed.
 */
static int flush_directory(struct fw_journal *journal)
{
	struct rig *rig = rig_of(journal);
	int rc = has_record(rig) ? next_result(rig, false) : 0;

	if (!rc)
		record(&rig->media[DIRECTORY], has_record(rig) ? FLUSH : BARRIER, 0, NULL, 0);
	return rc;
}

static void close_journal(struct fw_journal *journal)
{
	fw_buf_free(&journal->notice);
	journal->is_pending = false;
}

struct rig *rig_new(unsigned count, uint64_t size)
{
	static const struct fw_journal_ops ops = { load_record, create_record, remove_record,
						   flush_directory, close_journal };
	struct rig *rig = __real_calloc(1, sizeof(*rig));

	rig->count = count;
	rig->journal = (struct fw_journal){ &ops, "the rig's" };
	for (unsigned i = 0; i < ALL_MEDIA; i++)
		rig->media[i] = (struct medium){ rig, .size = i < count ? size : 0 };
	rig->media[DIRECTORY].size = 1;
	return rig;
}

struct rig *rig_copy(const struct rig *rig)
{
	struct rig *copy = rig_new(rig->count, 0);

	copy->joiner = rig->joiner;
	for (unsigned i = 0; i < ALL_MEDIA; i++)
		copy->media[i] = (struct medium){ copy, &rig->media[i], rig->media[i].size,
						  rig->media[i].size };
	return copy;
}

void rig_free(struct rig *rig)
{
	for (struct medium *medium = rig->media; medium < rig->media + ALL_MEDIA; medium++) {
		for (size_t i = 0; i < medium->page_count; i++)
			if (medium->pages[i] && medium->pages[i] != zero_page)
				free(medium->pages[i]);
		free(medium->pages);
	}
	for (size_t i = 0; i < rig->event_count; i++)
		free(rig->events[i].data);
	free(rig->events);
	free(rig);
}

struct fw_store *rig_source(struct rig *rig)
{
	if (!rig->joiner)
		return rig_store(rig, 0);

	struct fw_store *stores[] = { rig_store(rig, 0), rig_store(rig, 1) }, *joined;

	DO(join_stores(stores, &joined));
	fw_store_unref(stores[0]);
	fw_store_unref(stores[1]);
	return joined;
}

int rig_open(struct rig *rig, const char *options, struct fw_image **out)
{
	struct fw_store *stores[MAX_MEDIA];

	for (unsigned i = 0; i < rig->count; i++) {
		stores[i] = rig_store(rig, i);
		stores[i]->frozen = strstr(options, ",ro") ? "ro" : NULL;
	}

	int rc = rig->joiner ? try_joined(stores, rig->joiner, options, out)
			     : try_stores(stores, rig->count, &rig->journal, options, out);

	for (unsigned i = 0; i < rig->count; i++)
		fw_store_unref(stores[i]);
	return rc;
}

void rig_save(struct rig *rig, unsigned medium, const char *path)
{
	const struct medium *from = &rig->media[medium];
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
	bool ok = fd >= 0;

	for (size_t i = 0; ok && (uint64_t)i * PAGE < from->size; i++)
		ok = page_at(from, i) == zero_page ||
		     pwrite(fd, page_at(from, i), PAGE, (off_t)i * PAGE) == PAGE;
	MUST(ok && !ftruncate(fd, (off_t)from->size) && !close(fd), "cannot write %s", path);
}
