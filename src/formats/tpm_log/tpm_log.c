/* An event log as a structure of its own, at the start of a source. */
#include "formats/tpm_log/tpm_log.h"

#include "image/table.h"

/* An event's register and type. */
#define EVENT_START EVENT_DIGESTS
#define CONVINCING_EVENTS 3

struct log {
	struct fw_stored_table stored;
	size_t event_count;
	uint64_t unread; /* bytes after the last whole event, unless they are padding */
};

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

/* After a wrong length, the middle of an event can pass for another. */
static size_t count_events(struct event_log *log)
{
	struct event event;
	size_t end = 0, count = 0;

	for (; log_event(log, end, &event); end += event.bytes.len, count++)
		if (fw_le(event.bytes, EVENT_PCR, 4) >= PCR_COUNT &&
		    fw_le(event.bytes, EVENT_TYPE, 4) != EV_NO_ACTION)
			break;
	log->bytes.len = end;
	return count;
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
	rc = fw_source_head(source, FW_PAST_TABLE, &bytes);
	log_open(fw_buf_span(&bytes), &log);
	if (rc < 0 || !is_believable(&log, bytes.len))
		return rc;

	size_t count = count_events(&log);
	struct fw_span rest = fw_tail(fw_buf_span(&bytes), log.bytes.len);
	size_t len = goes_on(source, fw_buf_span(&bytes), log) ? bytes.len : log.bytes.len;

	if (count > FW_MAX_ENTRIES)
		return fw_fail(E2BIG, "the event log passes the limit of %d events",
			       FW_MAX_ENTRIES);
	rc = fw_table_found(source, &tpm_log_format, sizeof(struct log), fw_source_start(source),
			    len, &table);
	if (!rc) {
		((struct log *)table)->event_count = count;
		((struct log *)table)->unread = is_padding(rest, bytes.len) ? 0 : rest.len;
	}
	return rc;
}

static int fill(struct fw_node *dir)
{
	return tpm_add_log(dir, dir->bytes);
}

static void attach(struct fw_structure *structure, struct fw_node *root, const char *name)
{
	static const struct fw_row row = { "tpm_log", "A TPM event log", .kind = FW_DIR,
					   .fill = fill };

	fw_table_attach(structure, root, &row, name);
}

static int check(struct fw_structure *structure, struct fw_check *findings)
{
	const struct log *log = (const struct log *)structure;

	fw_looked_at(findings, structure->path,
		     "that its %zu events are whole; not that a TPM agrees with them",
		     log->event_count);
	if (log->unread)
		fw_problem(findings, structure->path,
			   "copy it again; pcrs/ lacks the events from there on",
			   "it is cut short or damaged at event %03zu: the %ju bytes from offset "
			   "%#zx are no whole event",
			   log->event_count, (uintmax_t)log->unread, fw_table_bytes(structure).len);
	return 0;
}

static int map_log(struct fw_structure *structure, struct fw_map *map)
{
	struct event_log log;
	struct event event;

	log_open(fw_table_bytes(structure), &log);
	for (size_t at = 0, i = 0; log_event(&log, at, &event); at += event.bytes.len, i++)
		fw_map_add(map, at, event.bytes.len, "event %03zu, PCR %u", i,
			   (unsigned)fw_le(event.bytes, EVENT_PCR, 4));
	return fw_map_bar(map, log.bytes.len + ((struct log *)structure)->unread, "unreadable",
			  "%s", structure->path);
}

const struct fw_format tpm_log_format = {
	.name = "tpm_log",
	.description = "a TPM event log",
	.probe = probe,
	.attach = attach,
	.check = check,
	.map = map_log,
	FW_TABLE_OPERATIONS,
};
