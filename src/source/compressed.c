#include "source/compressed.h"

#include "source/memfile.h"
#include "util/library.h"
#include "util/limits.h"
#include "util/text.h"

#define ZLIB_CONST
#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#define CHUNK (256 * FW_KIB)
#define GZIP_WINDOW_BITS (15 + 16)

/* clang-format off */
#define ZLIB_FUNCTIONS(f) f(inflate) f(inflateEnd) f(inflateInit2_) f(inflateReset)
#define LIBLZMA_FUNCTIONS(f) f(lzma_code) f(lzma_end) f(lzma_stream_decoder)
#define LIBZSTD_FUNCTIONS(f) \
	f(ZSTD_createDStream) f(ZSTD_decompressStream) f(ZSTD_freeDStream) f(ZSTD_getErrorCode)

FW_PRIVATE_LIBRARY(zlib, ZLIB_SONAME, ZLIB_FUNCTIONS)
FW_PRIVATE_LIBRARY(liblzma, LIBLZMA_SONAME, LIBLZMA_FUNCTIONS)
FW_PRIVATE_LIBRARY(libzstd, LIBZSTD_SONAME, LIBZSTD_FUNCTIONS)
/* clang-format on */

struct decoder {
	z_stream gzip;
	lzma_stream xz;
	ZSTD_DStream *zstd;

	struct fw_span input; /* what is left of the latest chunk */
	bool is_last;	      /* no chunk follows this one */
	bool is_whole;	      /* what came so far ends where a stream does */
	size_t made;
	uint8_t output[CHUNK], chunk[CHUNK];
};

static int damaged(void)
{
	return fw_fail(EUCLEAN, "its compressed data is damaged");
}

static int refuse_window(void)
{
	return fw_fail(EFBIG, "its window passes the limit of %s bytes; expand it to a file first",
		       FW_SIZE(FW_MAX_WINDOW));
}

static int gzip_begin(struct decoder *it)
{
	int rc = fw_load_zlib();

	if (!rc &&
	    zlib.inflateInit2_(&it->gzip, GZIP_WINDOW_BITS, ZLIB_VERSION, sizeof(it->gzip)) != Z_OK)
		return fw_no_memory();
	return rc;
}

static int gzip_step(struct decoder *it)
{
	/* A tape or a block device pads the last member with zeros. */
	while (it->is_whole && it->input.len && !it->input.data[0])
		it->input = fw_tail(it->input, 1);
	if (it->is_whole && !it->input.len)
		return 0;
	if (it->is_whole)
		zlib.inflateReset(&it->gzip);
	it->gzip.next_in = it->input.data;
	it->gzip.avail_in = (uInt)it->input.len;
	it->gzip.next_out = it->output;
	it->gzip.avail_out = CHUNK;

	int result = zlib.inflate(&it->gzip, Z_NO_FLUSH);

	it->input = fw_tail(it->input, it->input.len - it->gzip.avail_in);
	it->made = CHUNK - it->gzip.avail_out;
	it->is_whole = result == Z_STREAM_END;
	if (result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR)
		return 0;
	return result == Z_MEM_ERROR ? fw_no_memory() : damaged();
}

static void gzip_end(struct decoder *it)
{
	zlib.inflateEnd(&it->gzip);
}

static int xz_begin(struct decoder *it)
{
	int rc = fw_load_liblzma();

	if (!rc && liblzma.lzma_stream_decoder(&it->xz, FW_MAX_WINDOW + FW_MIB,
					       LZMA_CONCATENATED) != LZMA_OK)
		return fw_no_memory();
	return rc;
}

static int xz_step(struct decoder *it)
{
	if (it->is_whole)
		return 0;
	it->xz.next_in = it->input.data;
	it->xz.avail_in = it->input.len;
	it->xz.next_out = it->output;
	it->xz.avail_out = CHUNK;

	lzma_ret result = liblzma.lzma_code(&it->xz, it->is_last ? LZMA_FINISH : LZMA_RUN);

	it->input = fw_tail(it->input, it->input.len - it->xz.avail_in);
	it->made = CHUNK - it->xz.avail_out;
	it->is_whole = result == LZMA_STREAM_END;
	if (result == LZMA_OK || result == LZMA_STREAM_END || result == LZMA_BUF_ERROR)
		return 0;
	if (result == LZMA_MEMLIMIT_ERROR)
		return refuse_window();
	return result == LZMA_MEM_ERROR ? fw_no_memory() : damaged();
}

static void xz_end(struct decoder *it)
{
	liblzma.lzma_end(&it->xz);
}

static int zstd_begin(struct decoder *it)
{
	int rc = fw_load_libzstd();

	return rc < 0 || (it->zstd = libzstd.ZSTD_createDStream()) ? rc : fw_no_memory();
}

/* The library's default limit on the window is the same as ours. */
static int zstd_step(struct decoder *it)
{
	ZSTD_inBuffer input = { it->input.data, it->input.len };
	ZSTD_outBuffer output = { it->output, CHUNK };

	if (it->is_whole && !it->input.len)
		return 0;

	size_t result = libzstd.ZSTD_decompressStream(it->zstd, &output, &input);
	ZSTD_ErrorCode error = libzstd.ZSTD_getErrorCode(result);

	it->input = fw_tail(it->input, input.pos);
	it->made = output.pos;
	it->is_whole = !result;
	if (error == ZSTD_error_frameParameter_windowTooLarge)
		return refuse_window();
	return !error ? 0 : error == ZSTD_error_memory_allocation ? fw_no_memory() : damaged();
}

static void zstd_end(struct decoder *it)
{
	libzstd.ZSTD_freeDStream(it->zstd);
}

static const struct method {
	int (*begin)(struct decoder *it);
	int (*step)(struct decoder *it);
	void (*end)(struct decoder *it);
} methods[] = {
	[FW_GZIP] = { gzip_begin, gzip_step, gzip_end },
	[FW_XZ] = { xz_begin, xz_step, xz_end },
	[FW_ZSTD] = { zstd_begin, zstd_step, zstd_end },
};

static int run(const struct method *method, struct decoder *it, struct fw_store *packed,
	       struct fw_memfile *memfile)
{
	int rc = 0;

	for (uint64_t offset = 0; !rc;) {
		if (!it->input.len && !it->is_last) {
			it->input = fw_span(it->chunk, FW_MIN(packed->size - offset, CHUNK));
			rc = fw_store_read(packed, offset, it->chunk, it->input.len);
			offset += it->input.len;
			it->is_last = offset == packed->size;
		}
		it->made = 0;
		if (!rc)
			rc = method->step(it);
		if (!rc && it->is_last && !it->input.len && !it->made)
			return it->is_whole ? 0
					    : fw_fail(ENODATA, "truncated: it ends in the middle "
							       "of its compressed data");
		if (!rc)
			rc = fw_memfile_add(memfile, fw_span(it->output, it->made));
	}
	return rc;
}

int fw_decompress(struct fw_store *packed, enum fw_compression compression, struct fw_store **out)
{
	const struct method *method = &methods[compression];
	FW_AUTO_FREE struct decoder *decoder = calloc(1, sizeof(*decoder));
	struct fw_memfile memfile;
	int rc = decoder ? method->begin(decoder) : fw_no_memory();

	if (rc < 0)
		return rc;
	rc = fw_memfile_begin(&memfile);
	if (!rc)
		rc = run(method, decoder, packed, &memfile);
	method->end(decoder);
	return fw_memfile_end(&memfile, rc, "it is compressed; expand it to a file, and edit that",
			      out);
}
