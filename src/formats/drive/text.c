/* Pages as hdparm, smartctl and sg3_utils print them, among titles, prompts and comments. */
#include "formats/drive/pages.h"

#include "util/hexdump.h"
#include "util/parse.h"

/* Fewer bytes than this are a word that happens to be hex. */
#define SHORTEST_DUMP 6

struct reader {
	struct pages *pages;
	struct fw_buf run; /* the bytes of lines that belong together */
	uint64_t next_offset;
	bool is_known;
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

/* As sysfs has it: 0x010802. */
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

int pages_from_file(struct fw_span contents, struct pages *out)
{
	FW_AUTO_BUF(text);
	struct reader reader = { out };
	int rc = fw_decode_text(contents, &text);

	if (rc < 0 || !fw_is_text(fw_buf_span(&text)))
		return rc < 0 ? rc : pages_from_bytes(contents, out);
	for (struct fw_span rest = fw_buf_span(&text), line; !rc && fw_next_line(&rest, &line);)
		rc = take_line(&reader, line);
	if (!rc)
		rc = end_run(&reader);
	fw_buf_free(&reader.run);
	/* In acpidump's text, other tables are to be expected. */
	if (!rc && reader.strange && !strstr(fw_buf_text(&text), " @ 0x"))
		return fw_fail(EUCLEAN,
			       "nothing recognised in its hex dump of %zu bytes, which is no iBFT "
			       "and no page of a drive; are lines missing?",
			       reader.strange);
	return rc < 0 ? rc : reader.is_known;
}
