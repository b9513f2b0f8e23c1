/* The files of a TPM event log. Below its directory, a node's `owner` is the log. */
#include "formats/tpm_log/tree.h"

#include "formats/tpm_log/describe.h"
#include "formats/tpm_log/pairing.h"
#include "tree/access.h"
#include "util/limits.h"

static const char *bank_name(struct fw_node *dir, size_t bank)
{
	unsigned algorithm = ((const struct event_log *)dir->owner)->banks[bank].algorithm;

	return algorithm_name(algorithm) ? algorithm_name(algorithm)
					 : fw_node_printf(dir, "0x%04x", algorithm);
}

static int show_digest(const struct fw_node *node, struct fw_buf *out)
{
	fw_buf_add_hex(out, node->bytes);
	return 0;
}

static int show_type_name(const struct fw_node *node, struct fw_buf *out)
{
	const char *name = event_type_name((uint32_t)fw_le(node->bytes, EVENT_TYPE, 4));

	if (name)
		fw_buf_puts(out, name);
	else
		fw_hex.show(node->row, fw_field_bytes(node), out);
	return 0;
}

static int show_description(const struct fw_node *node, struct fw_buf *out)
{
	struct event event;

	log_event(node->owner, node->index, &event);
	return describe_event(&event, out);
}

static int fill_event(struct fw_node *dir)
{
	static const struct fw_row digest = { "ALGORITHM", "The digest that was extended",
					      .show = show_digest };
	static const struct fw_row data = { "data", "What the event says", .kind = FW_BLOB,
					    .flags = FW_HAS_WORDS };
	struct event event;

	log_event(dir->owner, dir->index, &event);
	for (size_t bank = 0; bank < MAX_BANKS; bank++)
		if (event.digests[bank].len)
			fw_add_named(dir, &digest, "%s", bank_name(dir, bank))->bytes =
				event.digests[bank];
	fw_add(dir, &data)->bytes = event.data;
	return 0;
}

static int fill_events(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "pcr", "The register that the event extends", FW_AT(fw_decimal, 0, 4) },
		{ "type", "The TCG's number for the kind of event", FW_AT(fw_hex, 4, 4) },
		{ "type_name", "The TCG's name for it, or else the number", .offset = EVENT_TYPE,
		  .size = 4, .show = show_type_name },
		{ "description", "The variable, certificate, program or text that was measured",
		  .show = show_description },
		{ 0 },
	};
	static const struct fw_row row = { "NNN", "An event", .kind = FW_DIR, .children = rows,
					   .fill = fill_event };
	struct event event;

	for (size_t at = 0, i = 0; log_event(dir->owner, at, &event); at += event.bytes.len, i++) {
		if (i == FW_MAX_ENTRIES)
			return fw_fail(E2BIG, "the log passes the limit of %d events",
				       FW_MAX_ENTRIES);

		struct fw_node *node = fw_add_named(dir, &row, "%03zu", i);

		node->bytes = event.bytes;
		node->index = at;
	}
	return 0;
}

static int pair_logs(const struct fw_node *old, const struct fw_node *new, size_t *partners)
{
	return pair_events(old->owner, new->owner, partners);
}

static int fill_bank(struct fw_node *dir)
{
	static const struct fw_row row = { "N", "A register's value after all events",
					   .show = show_digest };
	const struct event_log *log = dir->owner;
	struct pcr *pcrs = fw_node_alloc(dir, PCR_COUNT * sizeof(*pcrs));

	if (!pcrs)
		return fw_no_memory();

	int rc = log_replay(log, dir->index, pcrs);

	if (rc < 0)
		return rc == -ENOTSUP ? 0 : rc;
	for (unsigned i = 0; i < PCR_COUNT; i++)
		if (pcrs[i].is_extended)
			fw_add_named(dir, &row, "%u", i)->bytes =
				fw_span(pcrs[i].value, log->banks[dir->index].size);
	return 0;
}

static int fill_banks(struct fw_node *dir)
{
	static const struct fw_row row = { "ALGORITHM", "The registers of one hash", .kind = FW_DIR,
					   .fill = fill_bank };

	for (size_t bank = 0; bank < ((const struct event_log *)dir->owner)->bank_count; bank++)
		fw_add_named(dir, &row, "%s", bank_name(dir, bank))->index = bank;
	return 0;
}

static int fill_log(struct fw_node *dir)
{
	static const struct fw_row rows[] = {
		{ "log", "The bare log, as tpm2_eventlog reads it", .kind = FW_BLOB,
		  .flags = FW_UNDUMPED },
		{ "events", "Each event, in order", .kind = FW_DIR, .flags = FW_DERIVED,
		  .fill = fill_events, .pair = pair_logs },
		{ "pcrs", "What the registers hold after a replay", .kind = FW_DIR,
		  .flags = FW_DERIVED, .fill = fill_banks },
	};
	struct event_log *kept = fw_node_alloc(dir, sizeof(*kept));

	if (!kept)
		return fw_no_memory();
	log_open(dir->bytes, kept);
	for (size_t i = 0; i < FW_COUNT(rows); i++) {
		struct fw_node *node = fw_add(dir, &rows[i]);

		node->owner = kept;
		node->bytes = kept->bytes;
	}
	return 0;
}

const struct fw_row tpm_log_row = { "tpm_log", "A TPM event log", .kind = FW_DIR,
				    .fill = fill_log };
