#include "store/journal.h"

#include "store/overlay.h"
#include "util/checksum.h"
#include "util/crypto.h"
#include "util/limits.h"

#define MAGIC "FWFSJRNL"
#define FORMAT_VERSION 1
#define RUN_HEADER 8
/* Equal bytes cost less than a new run, up to about this many. */
#define MAX_GAP 16

enum record_offset {
	RECORD_VERSION = 8,
	RECORD_OLD_SIZE = 16,
	RECORD_NEW_SIZE = 24,
	RECORD_OFFSET = 32,
	RECORD_LENGTH = 40,
	RECORD_DIGEST = 48, /* of the whole range afterwards */
	RECORD_RUNS = RECORD_DIGEST + FW_SHA256_SIZE,
};

/* Changed bytes, at an offset in the range. */
struct run {
	size_t at;
	struct fw_span before, after;
};

static bool next_run(struct fw_span *rest, struct run *run)
{
	uint64_t len = fw_le(*rest, 4, 4);

	run->at = fw_le(*rest, 0, 4);
	run->before = fw_slice(*rest, RUN_HEADER, len);
	run->after = fw_slice(*rest, RUN_HEADER + len, len);
	*rest = fw_tail(*rest, RUN_HEADER + 2 * len);
	return run->after.len;
}

static struct fw_span runs_of(struct fw_span record)
{
	return fw_slice(record, RECORD_RUNS, record.len - RECORD_RUNS - FW_SHA256_SIZE);
}

static void add_run(struct fw_buf *record, const struct fw_update *update, size_t at, size_t len)
{
	fw_buf_add_le(record, 4, at);
	fw_buf_add_le(record, 4, len);
	fw_buf_add(record, fw_slice(update->before, at, len));
	fw_buf_add(record, fw_slice(update->after, at, len));
}

/* On flash, a run is a whole erase block. */
static void add_blocks(struct fw_buf *record, const struct fw_update *update, size_t erase_size)
{
	for (size_t at = 0; at < update->after.len; at += erase_size)
		if (!fw_equal(fw_slice(update->before, at, erase_size),
			      fw_slice(update->after, at, erase_size)))
			add_run(record, update, at, erase_size);
}

static void add_runs(struct fw_buf *record, const struct fw_update *update)
{
	struct fw_span before = update->before, after = update->after;

	for (size_t at = 0; at < after.len; at++) {
		size_t end = at + 1;

		if (before.data[at] == after.data[at])
			continue;
		for (size_t i = end; i < after.len && i - end < MAX_GAP; i++)
			if (before.data[i] != after.data[i])
				end = i + 1;
		add_run(record, update, at, end - at);
		at = end;
	}
}

static int encode(struct fw_buf *record, const struct fw_update *update, uint64_t old_size,
		  size_t erase_size)
{
	uint8_t digest[FW_SHA256_SIZE];
	int rc = fw_sha256(update->after, digest);

	if (rc < 0)
		return rc;
	fw_buf_puts(record, MAGIC);
	fw_buf_add_le(record, 8, FORMAT_VERSION);
	fw_buf_add_le(record, 8, old_size);
	fw_buf_add_le(record, 8, update->size);
	fw_buf_add_le(record, 8, update->offset);
	fw_buf_add_le(record, 8, update->after.len);
	fw_buf_add(record, fw_span(digest, sizeof(digest)));
	if (erase_size)
		add_blocks(record, update, erase_size);
	else
		add_runs(record, update);
	fw_sha256(fw_buf_span(record), digest);
	fw_buf_add(record, fw_span(digest, sizeof(digest)));
	return fw_buf_status(record);
}

/* The record covers all of each erase block that the update touches. */
static int encode_for_flash(struct fw_buf *record, const struct fw_update *update,
			    struct fw_store *medium, size_t erase_size)
{
	FW_AUTO_BUF(before);
	FW_AUTO_BUF(after);
	uint64_t start = fw_round_down(update->offset, erase_size);
	uint64_t end = fw_round_up(update->offset + update->after.len, erase_size);
	int rc = fw_store_append_to(medium, start, end - start, &before);

	fw_buf_add(&after, fw_buf_span(&before));
	if (rc < 0 || after.failed)
		return rc < 0 ? rc : fw_no_memory();
	memcpy(after.data + (update->offset - start), update->after.data, update->after.len);
	return encode(record,
		      &(struct fw_update){ start, fw_buf_span(&before), fw_buf_span(&after),
					   update->size },
		      medium->size, erase_size);
}

static int apply(struct fw_store *medium, struct fw_span record, bool forward)
{
	uint64_t size = fw_le(record, forward ? RECORD_NEW_SIZE : RECORD_OLD_SIZE, 8);
	struct fw_span rest = runs_of(record);
	int rc = fw_store_resize(medium, size);

	for (struct run run; !rc && next_run(&rest, &run);) {
		uint64_t offset = FW_MIN(fw_le(record, RECORD_OFFSET, 8) + run.at, size);

		rc = fw_store_write(medium, offset, forward ? run.after.data : run.before.data,
				    FW_MIN(run.after.len, size - offset));
	}
	return rc < 0 ? rc : fw_store_flush(medium);
}

/* A record that outlives its update is harmless: the next open finds nothing to do. */
static void discard(struct fw_journal *journal)
{
	if (journal && !journal->ops->remove(journal))
		journal->ops->flush_directory(journal);
}

static int save(struct fw_journal *journal, struct fw_span record)
{
	struct fw_store *store;
	int rc = journal->ops->create(journal, &store);

	if (rc < 0)
		return rc;
	fw_buf_free(&journal->notice);
	rc = fw_store_resize(store, record.len);
	if (!rc)
		rc = fw_store_write(store, 0, record.data, record.len);
	if (!rc)
		rc = fw_store_flush(store);
	if (!rc)
		rc = journal->ops->flush_directory(journal);
	fw_store_unref(store);
	if (rc < 0)
		discard(journal);
	return fw_blame(rc, "the journal");
}

static int undo(struct fw_journal *journal, struct fw_store *medium, struct fw_span record, int rc)
{
	char cause[FW_ERROR_MAX];

	memcpy(cause, fw_error(), sizeof(cause));
	if (!apply(medium, record, false)) {
		discard(journal);
		return fw_fail(-rc, "%s", cause);
	}
	if (!medium->frozen)
		medium->frozen = "an update failed halfway; the next open will finish it";
	return fw_fail(-rc, "%s; the next open will find the table wholly old or wholly new",
		       cause);
}

int fw_journal_commit(struct fw_journal *journal, struct fw_store *medium,
		      const struct fw_update *update)
{
	FW_AUTO_BUF(record);

	if (medium->size == update->size && fw_equal(update->before, update->after))
		return 0;

	/* Writing nothing checks that writing is allowed, and settles the bytes that `before` came
	 * from. */
	int rc = fw_store_write(medium, 0, NULL, 0);

	if (!rc)
		rc = journal && journal->erase_size
			     ? encode_for_flash(&record, update, medium, journal->erase_size)
			     : encode(&record, update, medium->size, 0);
	if (!rc && journal)
		rc = save(journal, fw_buf_span(&record));
	if (rc < 0)
		return rc;
	rc = apply(medium, fw_buf_span(&record), true);
	if (rc < 0)
		return undo(journal, medium, fw_buf_span(&record), rc);
	discard(journal);
	return 0;
}

enum verdict {
	UNFINISHED, /* the record is torn, so its update never began */
	UNKNOWN,    /* of a later version */
	FOREIGN,    /* the medium is not as the update could have left it */
	OLD,
	NEW,
	TORN,
};

static bool has_digest(struct fw_span bytes, struct fw_span expected)
{
	uint8_t digest[FW_SHA256_SIZE];

	return !fw_sha256(bytes, digest) && fw_equal(fw_span(digest, sizeof(digest)), expected);
}

/* `range` comes in as the medium has it, up to `present`, and leaves as the update wants it. */
static enum verdict compare(struct fw_span record, uint64_t size, struct fw_buf *range,
			    size_t present, bool is_flash)
{
	bool is_old = size == fw_le(record, RECORD_OLD_SIZE, 8),
	     is_new = size == fw_le(record, RECORD_NEW_SIZE, 8);
	struct fw_span rest = runs_of(record);

	if (!is_old && !is_new)
		return FOREIGN;
	for (struct run run; next_run(&rest, &run);) {
		if (!fw_fits(run.at, run.after.len, range->len))
			return FOREIGN;
		for (size_t i = 0; i < run.after.len && run.at + i < present; i++) {
			uint8_t byte = range->data[run.at + i];

			if (byte != run.before.data[i] && byte != run.after.data[i] &&
			    !(is_flash && byte == UINT8_MAX))
				return FOREIGN;
			is_old &= byte == run.before.data[i];
			is_new &= byte == run.after.data[i];
		}
		memcpy(range->data + run.at, run.after.data, run.after.len);
	}
	if (!has_digest(fw_buf_span(range), fw_slice(record, RECORD_DIGEST, FW_SHA256_SIZE)))
		return FOREIGN;
	return is_old ? OLD : is_new ? NEW : TORN;
}

static int judge(struct fw_store *medium, struct fw_span record, struct fw_buf *range,
		 bool is_flash)
{
	uint64_t offset = fw_le(record, RECORD_OFFSET, 8), len = fw_le(record, RECORD_LENGTH, 8);
	uint64_t old_size = fw_le(record, RECORD_OLD_SIZE, 8),
		 new_size = fw_le(record, RECORD_NEW_SIZE, 8);
	size_t body = record.len - FW_SHA256_SIZE;
	int rc = fw_load_libcrypto();

	if (rc < 0)
		return rc;
	if (fw_starts_with(record, MAGIC) && fw_le(record, RECORD_VERSION, 8) > FORMAT_VERSION)
		return UNKNOWN;
	if (record.len < RECORD_RUNS + FW_SHA256_SIZE ||
	    !has_digest(fw_slice(record, 0, body), fw_tail(record, body)))
		return UNFINISHED;
	if (len > FW_MAX_TABLE || offset > FW_MIN(medium->size, new_size) ||
	    (old_size != new_size && FW_MAX(old_size, new_size) != offset + len))
		return FOREIGN;

	size_t present = FW_MIN(len, medium->size - offset);

	rc = fw_store_append_to(medium, offset, present, range);
	if (!rc && !fw_buf_grow(range, len - present))
		rc = fw_no_memory();
	return rc < 0 ? rc : (int)compare(record, medium->size, range, present, is_flash);
}

static int apply_in_memory(struct fw_store **medium, struct fw_span record)
{
	struct fw_store *overlay;
	int rc = fw_overlay_new(*medium, FW_IN_MEMORY, &overlay);

	if (rc < 0)
		return rc;
	rc = apply(overlay, record, true);
	overlay->frozen = fw_store_frozen(*medium);
	fw_store_unref(*medium);
	*medium = overlay;
	return rc;
}

/* An edit or a repair could seal a mix of old and new. */
static int leave_to_its_owner(struct fw_journal *journal, struct fw_store *medium, const char *why)
{
	medium->frozen = "it may be half updated, and its journal cannot be used; see problems";
	journal->stops_writing = true;
	fw_buf_free(&journal->notice);
	fw_buf_printf(&journal->notice,
		      "an update may have been interrupted, but the journal %s %s", journal->name,
		      why);
	return fw_buf_status(&journal->notice);
}

static int settle(struct fw_journal *journal, struct fw_store **medium, struct fw_span record,
		  enum fw_candidate candidate)
{
	FW_AUTO_BUF(range);

	if (candidate == FW_UNREADABLE)
		return leave_to_its_owner(journal, *medium, "cannot be read");

	int verdict = judge(*medium, record, &range, journal->erase_size);

	if (verdict < 0 || (candidate != FW_OURS && verdict != TORN))
		return FW_MIN(verdict, 0);
	if (candidate == FW_UNTRUSTED)
		return leave_to_its_owner(journal, *medium, "belongs to another user");
	if (verdict == UNKNOWN)
		(*medium)->frozen = "a later version of fwfs left a journal for it";
	if (verdict == UNKNOWN || verdict == FOREIGN) {
		fw_buf_printf(&journal->notice, "the journal %s was not applied: %s", journal->name,
			      verdict == UNKNOWN
				      ? "it needs a later version of fwfs"
				      : "the source has changed since, so it can be deleted");
		return fw_buf_status(&journal->notice);
	}
	if (fw_store_frozen(*medium)) {
		journal->is_pending |= verdict == TORN;
		return verdict == TORN ? apply_in_memory(medium, record) : 0;
	}

	/* A killed writer's bytes may be in the cache only, so flush even if they look whole. */
	int rc = verdict == TORN ? apply(*medium, record, true) : fw_store_flush(*medium);

	if (!rc)
		discard(journal);
	return rc;
}

int fw_journal_recover(struct fw_journal *journal, struct fw_store **medium)
{
	for (unsigned n = 0;; n++) {
		FW_AUTO_BUF(record);
		int rc = journal->ops->load(journal, n, &record);

		if (rc <= FW_NO_MORE)
			return rc;
		rc = rc == FW_NOT_THERE
			     ? 0
			     : settle(journal, medium, fw_buf_span(&record), (enum fw_candidate)rc);
		if (rc < 0)
			return rc;
	}
}
