#include "formats/tpm_log/tpm_log.h"

#include "formats/tpm_log/eventlog.h"
#include "formats/tpm_log/tree.h"
#include "image/codec.h"
#include "image/table.h"

/* An event's register and type. */
#define EVENT_START EVENT_DIGESTS
#define CONVINCING_EVENTS 3
/* Enough to tell a log from a dump that only starts like one. */
#define SAMPLE (256 * FW_KIB)

/* The TCG's types for BIOS and for UEFI, and Intel's for a measured launch, with room for more. */
static bool starts_like_event(struct fw_span bytes)
{
	uint64_t type = fw_le(bytes, EVENT_TYPE, 4);

	return bytes.len >= EVENT_START &&
	       (fw_le(bytes, EVENT_PCR, 4) < PCR_COUNT || type == EV_NO_ACTION) &&
	       (type < 0x20 || type >> 8 == 0x800000 || type >> 8 == 0x4);
}

static bool looks_random(struct fw_span digest)
{
	size_t distinct = 0;

	for (size_t i = 0; i < digest.len; i++)
		distinct += !memchr(digest.data, digest.data[i], i);
	return distinct > digest.len * 3 / 4;
}

/* A SHA-1 log has no magic, so its first events must hold together. */
static bool is_believable(const struct event_log *log, size_t source_len)
{
	struct event event;
	size_t at = 0, measured = 0;

	if (log->is_agile)
		return log->bank_count;
	for (; log_event(log, at, &event) && starts_like_event(event.bytes);
	     at += event.bytes.len) {
		if (fw_le(event.bytes, EVENT_TYPE, 4) == EV_NO_ACTION)
			continue;
		if (fw_is_zero(event.digests[0].data, event.digests[0].len))
			return false;
		if (looks_random(event.digests[0]) || ++measured == CONVINCING_EVENTS)
			return true;
	}
	return measured && at == source_len;
}

/* A copy of the firmware's log area goes on with zeros or ones. An event can start with 4 zeros
 * too. */
static bool is_padding(struct fw_span rest, size_t source_len)
{
	if (!rest.len)
		return true;
	return (!rest.data[0] || rest.data[0] == 0xff) &&
	       !memcmp(rest.data, rest.data + 1, rest.len - 1) &&
	       (rest.len > EVENT_TYPE || source_len % 8 == 0);
}

/* The bytes after the last whole event, unless they are padding. */
static size_t unread(const struct event_log *log, struct fw_span bytes)
{
	return is_padding(fw_tail(bytes, log->bytes.len), bytes.len) ? 0
								     : bytes.len - log->bytes.len;
}

/* Whether the event after the log is whole in the source, though not in what was read of it. */
static bool goes_on(const struct fw_source *source, struct fw_span head, struct event_log log)
{
	size_t end = log.bytes.len;
	struct event next;

	log.bytes = head;
	log_event(&log, end, &next);
	return starts_like_event(fw_tail(head, end)) && end + next.stated_len > head.len &&
	       end + next.stated_len <= fw_source_room(source);
}

static int probe(struct fw_source *source)
{
	FW_AUTO_BUF(bytes);
	struct fw_stored_table *table;
	struct event_log log;
	int rc = fw_source_head(source, 32, &bytes);

	if (rc < 0 || !starts_like_event(fw_buf_span(&bytes)) || fw_is_zero(bytes.data, bytes.len))
		return rc;
	rc = fw_source_head(source, SAMPLE, &bytes);
	log_open(fw_buf_span(&bytes), &log);
	if (rc < 0 ||
	    !(is_believable(&log, bytes.len) || goes_on(source, fw_buf_span(&bytes), log)))
		return rc;
	rc = fw_source_head(source, FW_PAST_TABLE, &bytes);
	log_open(fw_buf_span(&bytes), &log);
	if (rc < 0 || !is_believable(&log, bytes.len))
		return rc;
	if (log.event_count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the event log passes the limit of %d events",
			       FW_MAX_ENTRIES);
	/* What follows the whole events is kept for `check`, but other structures may lie in it. */
	if (!goes_on(source, fw_buf_span(&bytes), log))
		fw_buf_truncate(&bytes,
				FW_MAX(log.bytes.len,
				       FW_MIN(log.bytes.len + unread(&log, fw_buf_span(&bytes)),
					      FW_MAX_TABLE)));
	rc = fw_table_already_read(source, &tpm_log_format, sizeof(*table), fw_source_start(source),
				   &bytes, &table);
	if (!rc)
		table->base.size = log.bytes.len;
	return rc;
}

static int identify(struct fw_span bytes)
{
	if (starts_like_event(bytes) || is_padding(bytes, 0))
		return 0;
	return fw_fail(EINVAL, "it does not start with an event");
}

static size_t measure(struct fw_span bytes)
{
	struct event_log log;

	log_open(bytes, &log);
	return log.bytes.len;
}

static int check(const struct fw_instance *instance, const char *place, struct fw_check *findings)
{
	struct event_log log;

	log_open(instance->table.bytes, &log);
	fw_looked_at(findings, place,
		     "that its %zu events are whole; not that a TPM agrees with them",
		     log.event_count);
	if (log.event_count > FW_MAX_ENTRIES)
		fw_problem(findings, place, FW_WARNING,
			   "its events pass the limit of %d, and are not shown", FW_MAX_ENTRIES);
	if (unread(&log, instance->table.bytes))
		fw_problem(findings, place, "copy it again; pcrs/ lacks the events from there on",
			   "it is cut short or damaged at event %03zu: the %zu bytes from offset "
			   "%#zx are no whole event",
			   log.event_count, unread(&log, instance->table.bytes), log.bytes.len);
	return 0;
}

static int map_log(const struct fw_instance *instance, const char *title, struct fw_map *map)
{
	struct event_log log;
	struct event event;

	log_open(instance->table.bytes, &log);
	for (size_t at = 0, i = 0; log_event(&log, at, &event); at += event.bytes.len, i++)
		fw_map_add(map, at, event.bytes.len, "event %03zu, PCR %u", i,
			   (unsigned)fw_le(event.bytes, EVENT_PCR, 4));
	return fw_map_bar(map, log.bytes.len + unread(&log, instance->table.bytes), "unreadable",
			  "%s", title);
}

/* Only a crypto-agile log has one, so the search does not go by it. */
static const struct fw_magic magics[] = { { "Spec ID Event03", 16, .offset = 32 }, { 0 } };
static const struct fw_codec codec = { &tpm_log_row, .identify = identify, .measure = measure,
				       .check = check, .map = map_log };

static const struct fw_lookalike lookalikes[] = {
	{ "Spec ID Event0", 32,
	  "it is a TPM event log; it is cut short or damaged before its first whole part" },
	{ "PCRIndex:", FW_IN_TEXT, "it is what tpm2_eventlog printed; give the binary log" },
	{ 0 },
};

const struct fw_format tpm_log_format = {
	.name = "tpm_log",
	.description = "a TPM event log",
	.lookalikes = lookalikes,
	.codec = &codec,
	.magics = magics,
	.probe = probe,
};
