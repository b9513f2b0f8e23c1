#include "formats/drive/text.h"

#include "formats/drive/matching.h"
#include "formats/drive/reports.h"
#include "util/hexdump.h"
#include "util/parse.h"

/* Fewer bytes than this are a word that happens to be hex. */
#define SHORTEST_DUMP 6
#define MAX_DUMP (64 * FW_KIB)

struct reader {
	struct pages *pages;
	struct fw_buf run; /* the bytes of lines that belong together */
	struct fw_dump_sink sink;
	uint64_t next_offset;
	bool is_known, has_plain_dump;
	size_t strange; /* the length of a run that is no page */
};

static int end_run(struct reader *reader)
{
	int rc = reader->run.failed ? fw_no_memory()
				    : pages_from_bytes(fw_buf_span(&reader->run), reader->pages);

	reader->is_known |= rc > 0;
	if (!rc && reader->run.len >= SHORTEST_DUMP)
		reader->strange = reader->run.len;
	fw_buf_free(&reader->run);
	return FW_MIN(rc, 0);
}

/* A PCI class, as sysfs prints it: 0x010802. */
static int take_class(struct reader *reader, struct fw_span line)
{
	struct fw_buf *class = &reader->pages->of[PAGE_PCI_CLASS];
	uint8_t bytes[3];

	if (class->len || (line.len != 6 && line.len != 8) ||
	    (line.len == 8 && !fw_is_word(fw_slice(line, 0, 2), "0x")) ||
	    fw_parse_hex_exactly(line, bytes, sizeof(bytes), "a class") < 0)
		return 0;
	fw_buf_add(class, fw_span(bytes, sizeof(bytes)));
	reader->is_known = true;
	return fw_buf_status(class);
}

static int take_line(struct reader *reader, struct fw_span line)
{
	struct fw_dump_line dumped;

	if (fw_parse_dump_line(line, &dumped)) {
		int rc = dumped.offset == reader->next_offset ? 0 : end_run(reader);

		fw_buf_add(&reader->run, fw_span(dumped.bytes, dumped.len));
		reader->next_offset = dumped.offset + dumped.len / dumped.group;
		return rc;
	}

	const uint8_t *comment = memchr(line.data, '#', line.len);

	line = fw_trim(fw_slice(line, 0, comment ? (size_t)(comment - line.data) : line.len));
	if (!line.len || fw_parse_bare_line(line, &reader->run))
		return 0;

	int rc = end_run(reader);

	return rc < 0 ? rc : take_class(reader, line);
}

static int add_to_run(struct fw_dump_sink *sink, struct fw_span bytes, uint64_t times)
{
	struct fw_buf *run = &FW_CONTAINER(sink, struct reader, sink)->run;

	fw_buf_repeat(run, bytes, times);
	return fw_buf_status(run);
}

static int ignore(struct fw_dump_sink *sink, struct fw_span bytes, uint64_t times)
{
	return 0;
}

/* xxd, od and hexdump start a dump with a long offset of 0, or with nothing but digits. */
static bool starts_plain_dump(struct fw_span line)
{
	size_t digits = 0;

	line = fw_trim(line);
	while (digits < line.len && fw_hex_digit(line.data[digits]) >= 0)
		digits++;
	return digits == line.len
		       ? digits >= 32 && digits % 2 == 0
		       : digits >= 6 && fw_starts_with(line, "000000") &&
				 line.data[digits - 1] == '0' && line.data[digits - 2] == '0';
}

/* Such a dump folds repeated lines, and ends in an offset that would pass for a class. */
static int take_plain_dump(struct reader *reader, struct fw_span *rest)
{
	int rc = end_run(reader);

	reader->sink = (struct fw_dump_sink){ add_to_run, MAX_DUMP };
	reader->has_plain_dump = true;
	fw_decode_hex_dump(rest, &reader->sink);
	reader->next_offset = reader->run.len;
	return rc < 0 ? rc : reader->sink.status;
}

static int take_lines(struct reader *reader, struct fw_span rest)
{
	int rc = 0;

	for (struct fw_span after = rest, line; !rc && fw_next_line(&after, &line); rest = after) {
		bool is_dump = starts_plain_dump(line) &&
			       fw_decode_hex_dump(&(struct fw_span){ line.data, line.len },
						  &(struct fw_dump_sink){ ignore, 1 });

		rc = is_dump ? take_plain_dump(reader, &rest) : take_line(reader, line);
		after = is_dump ? rest : after;
	}
	return rc < 0 ? rc : end_run(reader);
}

/* Beside pages, a report need not be whole, but it must be of their drive. */
static int take_report(struct fw_span text, struct pages *out)
{
	AUTO_PAGES(reported);
	int rc = pages_from_report(text, &reported);

	if (rc == -INCOMPLETE_REPORT && pages_have(out, 0, PAGE_CONTROLLER))
		return 0;
	if (pages_conflict(out, &reported) < PAGE_COUNT)
		return fw_fail(
			EINVAL,
			"it holds a report and a dump of two drives; give each its own file");
	pages_merge(out, &reported);
	return rc;
}

int pages_from_file(struct fw_span contents, struct pages *out)
{
	FW_AUTO_BUF(text);
	struct reader reader = { out };
	int rc = fw_decode_text(contents, &text);

	if (rc < 0 || !fw_is_text(fw_buf_span(&text)))
		return rc < 0 ? rc : pages_from_bytes(contents, out);
	rc = take_lines(&reader, fw_buf_span(&text));
	fw_buf_free(&reader.run);
	if (!rc)
		rc = take_report(fw_buf_span(&text), out);
	/* In acpidump's text, other tables are to be expected. */
	if (!rc && reader.strange && !strstr(fw_buf_text(&text), " @ 0x"))
		return fw_fail(reader.has_plain_dump && !reader.is_known ? FOREIGN_DUMP : EUCLEAN,
			       "nothing recognised in its hex dump of %zu bytes, which is no page "
			       "of a drive; are lines missing?",
			       reader.strange);
	return rc ? rc : reader.is_known;
}
