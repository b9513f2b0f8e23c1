#include "formats/uefi/program.h"

#include "util/buf.h"
#include "util/crypto.h"
#include "util/text.h"

#include <stdlib.h>

#define DOS_PE_OFFSET FW_LE32(60)

#define PE_SIGNATURE FW_LE32(0)
#define PE_SECTIONS FW_LE16(6)
#define PE_SYMBOLS_OFFSET FW_LE32(12)
#define PE_SYMBOLS FW_LE32(16)
#define PE_OPTIONAL_SIZE FW_LE16(20)
#define PE_HEADER 24
#define PE_MAGIC 0x4550
#define SYMBOL 18

#define OPTIONAL_MAGIC FW_LE16(0)
#define OPTIONAL_HEADERS_SIZE FW_LE32(60)
#define OPTIONAL_CHECKSUM 64
#define CHECKSUM_SIZE 4
#define PE32 0x10b
#define PE32_PLUS 0x20b

/* The data directories end the optional header, after their count. */
#define PE32_DIRECTORIES 96
#define PE32_PLUS_DIRECTORIES 112
#define DIRECTORY_OFFSET FW_LE32(0)
#define DIRECTORY_SIZE FW_LE32(4)
#define DIRECTORY ((size_t)8)
#define SIGNATURES_DIRECTORY 4

#define SECTION_SIZE FW_LE32(16)
#define SECTION_OFFSET FW_LE32(20)
#define SECTION_HEADER 40

struct program {
	struct fw_span headers;
	/* Within the headers: the two fields that signing changes, and the table of sections. */
	struct fw_span checksum, signatures, sections;
};

bool is_pe_image(struct fw_span file)
{
	return fw_starts_with(file, "MZ") && !fw_is_text(file);
}

static int cut_short(const char *part)
{
	return fw_fail(ENODATA, "the program is cut short: its %s run past the end", part);
}

static int parse_headers(struct fw_span file, struct program *program)
{
	uint64_t start = fw_get(file, DOS_PE_OFFSET);
	struct fw_span pe = fw_tail(file, start);
	struct fw_span optional = fw_slice(pe, PE_HEADER, fw_get(pe, PE_OPTIONAL_SIZE));
	uint64_t magic = fw_get(optional, OPTIONAL_MAGIC);
	size_t directories = magic == PE32 ? PE32_DIRECTORIES : PE32_PLUS_DIRECTORIES;

	if (start && pe.len >= PE_HEADER && fw_get(pe, PE_SIGNATURE) != PE_MAGIC)
		return fw_fail(EINVAL,
			       "it starts with MZ, but is no UEFI program: it has no PE header");
	if (!optional.len || fw_get(optional, OPTIONAL_HEADERS_SIZE) > file.len)
		return cut_short("headers");

	uint64_t table = start + PE_HEADER + optional.len;
	uint64_t table_size = fw_get(pe, PE_SECTIONS) * SECTION_HEADER;
	bool can_be_signed = fw_le(optional, directories - 4, 4) > SIGNATURES_DIRECTORY;

	program->headers = fw_slice(file, 0, fw_get(optional, OPTIONAL_HEADERS_SIZE));
	program->checksum = fw_slice(optional, OPTIONAL_CHECKSUM, CHECKSUM_SIZE);
	program->signatures = fw_slice(optional, directories + SIGNATURES_DIRECTORY * DIRECTORY,
				       can_be_signed ? DIRECTORY : 0);
	program->sections = fw_slice(file, table, table_size);
	if ((magic != PE32 && magic != PE32_PLUS) || optional.len < directories ||
	    (can_be_signed && !program->signatures.len) ||
	    !fw_fits(table, table_size, program->headers.len))
		return fw_fail(EINVAL, "the program's PE header is damaged");
	return 0;
}

/* Only the symbols and their strings show that an unsigned program has lost its end. */
static bool has_whole_symbols(struct fw_span file)
{
	struct fw_span pe = fw_tail(file, fw_get(file, DOS_PE_OFFSET));
	uint64_t start = fw_get(pe, PE_SYMBOLS_OFFSET), count = fw_get(pe, PE_SYMBOLS);
	uint64_t strings = start + count * SYMBOL;

	return !start || !count ||
	       fw_fits(strings, fw_le(fw_tail(file, FW_MIN(strings, file.len)), 0, 4), file.len);
}

static int by_address(const void *a, const void *b)
{
	return FW_ORDER(((const struct fw_span *)a)->data, ((const struct fw_span *)b)->data);
}

/* Appends a span for each section that has bytes, in the file's order, and adds up their sizes. */
static int list_sections(struct fw_span file, struct fw_span table, struct fw_buf *spans,
			 uint64_t *total)
{
	for (; table.len; table = fw_tail(table, SECTION_HEADER)) {
		uint64_t size = fw_get(table, SECTION_SIZE);
		struct fw_span section = fw_slice(file, fw_get(table, SECTION_OFFSET), size);

		if (section.len != size)
			return cut_short("sections");
		if (size)
			fw_buf_add(spans, fw_span(&section, sizeof(section)));
		*total += size;
	}
	if (spans->len)
		qsort(spans->data, spans->len / sizeof(table), sizeof(table), by_address);
	return fw_buf_status(spans);
}

/* Hashes *rest up to a field within it, and moves *rest past that field. */
static void hash_up_to(SHA256_CTX *context, struct fw_span *rest, struct fw_span field)
{
	size_t len = (size_t)(field.data - rest->data);

	libcrypto.SHA256_Update(context, rest->data, len);
	*rest = fw_tail(*rest, len + field.len);
}

int hash_program(struct fw_span file, uint8_t hash[FW_SHA256_SIZE])
{
	FW_AUTO_BUF(spans);
	struct program program = { 0 };
	SHA256_CTX context;
	int rc = parse_headers(file, &program);
	uint64_t hashed = program.headers.len;
	uint64_t signatures = fw_get(program.signatures, DIRECTORY_SIZE);

	if (!rc)
		rc = list_sections(file, program.sections, &spans, &hashed);
	if (!rc)
		rc = fw_load_libcrypto();
	if (rc < 0)
		return rc;
	if (signatures &&
	    !fw_fits(fw_get(program.signatures, DIRECTORY_OFFSET), signatures, file.len))
		return cut_short("signatures");
	if (!signatures && !has_whole_symbols(file))
		return cut_short("symbols");
	if (!fw_fits(hashed, signatures, file.len))
		return fw_fail(ENODATA,
			       "the program is damaged: its parts add up to more than its size");

	const struct fw_span *sections = (const struct fw_span *)spans.data;
	/* Unlike sbsign, the firmware does not pad this to a multiple of 8 bytes. */
	struct fw_span trailer = fw_slice(file, hashed, file.len - signatures - hashed);

	libcrypto.SHA256_Init(&context);
	hash_up_to(&context, &program.headers, program.checksum);
	if (program.signatures.len)
		hash_up_to(&context, &program.headers, program.signatures);
	libcrypto.SHA256_Update(&context, program.headers.data, program.headers.len);
	for (size_t i = 0; i < spans.len / sizeof(*sections); i++)
		libcrypto.SHA256_Update(&context, sections[i].data, sections[i].len);
	libcrypto.SHA256_Update(&context, trailer.data, trailer.len);
	libcrypto.SHA256_Final(hash, &context);
	return 0;
}
