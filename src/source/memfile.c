#include "source/memfile.h"

#include "store/file.h"
#include "util/hexdump.h"
#include "util/limits.h"
#include "util/text.h"

#include <sys/mman.h>
#include <unistd.h>

#define BLOCK 4096
#define CHUNK (64 * FW_KIB)
/* Less than this is as likely some other text with numbers in it. */
#define SHORTEST_DUMP 32

int fw_memfile_begin(struct fw_memfile *memfile)
{
	int fd = memfd_create("fwfs", MFD_CLOEXEC);

	*memfile = (struct fw_memfile){ 0 };
	return fd < 0 ? fw_fail_errno("cannot make a file in memory")
		      : fw_file_adopt(fd, &memfile->file);
}

static int refuse_size(void)
{
	return fw_fail(EFBIG,
		       "it expands past the limit of %s bytes, of which %s are not zeros; expand "
		       "it to a file first",
		       FW_SIZE(FW_MAX_EXPANDED), FW_SIZE(FW_MAX_EXPANDED_DATA));
}

int fw_memfile_skip(struct fw_memfile *memfile, uint64_t zeros)
{
	if (!fw_fits(memfile->size, zeros, FW_MAX_EXPANDED))
		return refuse_size();
	memfile->size += zeros;
	return 0;
}

/* How many bytes from the start lie in blocks that are, or are not, all zeros. */
static size_t run_of(struct fw_span bytes, uint64_t offset, bool are_zeros)
{
	size_t len = 0;

	for (size_t step; len < bytes.len; len += step) {
		step = FW_MIN(bytes.len - len, BLOCK - (offset + len) % BLOCK);
		if (fw_is_zero(bytes.data + len, step) != are_zeros)
			break;
	}
	return len;
}

int fw_memfile_add(struct fw_memfile *memfile, struct fw_span bytes)
{
	while (bytes.len) {
		size_t zeros = run_of(bytes, memfile->size, true);
		struct fw_span data = fw_tail(bytes, zeros);
		uint64_t offset = memfile->size + zeros;

		data.len = run_of(data, offset, false);
		memfile->held += data.len;
		if (memfile->held > FW_MAX_EXPANDED_DATA ||
		    fw_memfile_skip(memfile, zeros + data.len) < 0)
			return refuse_size();
		errno = ENOSPC;
		if (data.len && pwrite(fw_file_descriptor(memfile->file), data.data, data.len,
				       (off_t)offset) != (ssize_t)data.len)
			return fw_fail_errno("cannot keep it in memory");
		bytes = fw_tail(bytes, zeros + data.len);
	}
	return 0;
}

int fw_memfile_end(struct fw_memfile *memfile, int rc, const char *frozen, struct fw_store **out)
{
	if (!rc && ftruncate(fw_file_descriptor(memfile->file), (off_t)memfile->size))
		rc = fw_fail_errno("cannot keep it in memory");
	if (rc < 0) {
		fw_store_unref(memfile->file);
		return rc;
	}
	memfile->file->size = memfile->size;
	memfile->file->frozen = frozen;
	*out = memfile->file;
	return 0;
}

struct dump {
	struct fw_dump_sink sink;
	struct fw_memfile memfile;
	struct fw_buf waiting; /* so that the file is not written line by line */
};

static int drain(struct dump *dump)
{
	int rc = dump->waiting.failed ? fw_no_memory()
				      : fw_memfile_add(&dump->memfile, fw_buf_span(&dump->waiting));

	fw_buf_truncate(&dump->waiting, 0);
	return rc;
}

static int add_lines(struct fw_dump_sink *sink, struct fw_span bytes, uint64_t times)
{
	struct dump *dump = (struct dump *)sink;
	int rc = 0;

	if (bytes.len * times >= CHUNK && fw_is_zero(bytes.data, bytes.len))
		return (rc = drain(dump)) < 0 ? rc
					      : fw_memfile_skip(&dump->memfile, bytes.len * times);
	if (bytes.len * times > FW_MAX_EXPANDED_DATA)
		return refuse_size();
	for (uint64_t part; !rc && bytes.len && times; times -= part) {
		part = FW_MIN(times, CHUNK / bytes.len + 1);
		fw_buf_repeat(&dump->waiting, bytes, part);
		rc = dump->waiting.len >= CHUNK || dump->waiting.failed ? drain(dump) : 0;
	}
	return rc;
}

int fw_memfile_from_hex_dump(struct fw_span text, struct fw_store **out)
{
	struct dump dump = { { add_lines, FW_MAX_EXPANDED + 1 } };
	int rc = fw_memfile_begin(&dump.memfile);

	*out = NULL;
	if (!rc && fw_decode_hex_dump(&text, &dump.sink))
		rc = dump.sink.status < 0 ? dump.sink.status : drain(&dump);
	fw_buf_free(&dump.waiting);
	if (!rc && dump.sink.len < SHORTEST_DUMP) {
		fw_store_unref(dump.memfile.file);
		return 0;
	}
	if (!rc && dump.sink.has_gap)
		rc = fw_fail(EUCLEAN,
			     "it is a hex dump, but a line is missing or wrong after offset %#jx",
			     (uintmax_t)dump.sink.len);
	return fw_memfile_end(
		&dump.memfile, rc,
		"it is a hex dump; turn it into bytes, as with 'xxd -r', and edit those", out);
}

int fw_memfile_copy(struct fw_store *store, struct fw_store **out)
{
	uint8_t chunk[CHUNK];
	struct fw_memfile memfile;
	int rc = fw_memfile_begin(&memfile);

	while (!rc && memfile.size < store->size) {
		size_t len = FW_MIN(store->size - memfile.size, CHUNK);

		rc = fw_store_read(store, memfile.size, chunk, len);
		if (!rc)
			rc = fw_memfile_add(&memfile, fw_span(chunk, len));
	}
	return fw_memfile_end(&memfile, rc, store->frozen, out);
}
