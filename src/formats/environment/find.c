#include "formats/environment/find.h"

#include "formats/environment/copy.h"
#include "formats/environment/storage.h"
#include "util/checksum.h"

/* Every board's environment is a multiple of this long. */
#define UNIT 512
#define STEP (16 * FW_KIB)
#define MAX_NAMELESS 2 /* entries, beyond as many as have a name */

/* The text comes first: eight bytes of 0xff and any number of zeros have a right CRC. */
bool env_may_start(struct fw_span bytes)
{
	return env_starts_with_name(fw_tail(bytes, env_header_size(false))) ||
	       env_starts_with_name(fw_tail(bytes, env_header_size(true)));
}

/* One of the two kinds, tried at ever larger sizes. */
struct attempt {
	bool is_redundant, has_list;
	uint32_t crc;
	size_t summed;
};

/* The first size within the bytes that holds the list and has the right CRC, or 0. */
static size_t go_on(struct attempt *it, struct fw_span bytes)
{
	size_t start = env_header_size(it->is_redundant);
	enum fw_byte_order order;

	if (!env_starts_with_name(fw_tail(bytes, start)))
		return 0;
	for (size_t from; (from = FW_MAX(it->summed, start)) < bytes.len;) {
		size_t back = from > start;

		it->summed = FW_MIN(fw_round_up(from + 1, UNIT), bytes.len);
		it->crc = fw_crc32_extend(it->crc, fw_slice(bytes, from, it->summed - from));
		it->has_list = it->has_list ||
			       memmem(bytes.data + from - back, it->summed - from + back, "\0", 2);
		if (it->has_list && env_has_crc(bytes, it->crc, &order))
			return it->summed;
	}
	return 0;
}

/* Compressed data has a name and '=' by chance, but the entries after that one have none. */
static bool is_mostly_named(struct fw_span list)
{
	int balance = 0;

	for (struct fw_span entry; balance > -MAX_NAMELESS && (entry = fw_until_nul(list)).len;
	     list = fw_tail(list, entry.len + 1))
		balance += env_starts_with_name(list) ? 1 : -1;
	return balance > -MAX_NAMELESS;
}

static bool is_worth_summing(struct fw_span start)
{
	struct fw_span single = fw_tail(start, env_header_size(false));

	return is_mostly_named(
		env_starts_with_name(single) ? single : fw_tail(start, env_header_size(true)));
}

int env_find(struct fw_source *source, const struct fw_format *format, uint64_t offset)
{
	FW_AUTO_BUF(bytes);
	struct attempt attempts[] = { { false }, { true } };
	uint64_t at = offset, end = fw_unclaimed_end(source, offset);
	struct env_copy *copy;
	bool has_nul = false;

	if (source->summed_bytes > FW_MAX_SUMMED) {
		source->unsearched =
			"what may be U-Boot environments in it passes the limit of 1G bytes";
		return 0;
	}
	while (at < end && bytes.len < FW_MAX_FOUND_ENVIRONMENT) {
		size_t seen = bytes.len;
		int rc = env_read(source, &at, end, STEP, &bytes);

		if (rc < 0)
			return rc;
		if (!seen && offset != fw_source_start(source) &&
		    !is_worth_summing(fw_buf_span(&bytes)))
			break;
		/* A text file has a name and '=' at many places, and is not worth summing. */
		has_nul = has_nul || memchr(fw_buf_text(&bytes) + seen, 0, bytes.len - seen);
		for (size_t i = 0; has_nul && i < FW_COUNT(attempts); i++) {
			size_t size = go_on(&attempts[i], fw_buf_span(&bytes));

			if (size)
				return env_copy_found(source, format, offset, size, end,
						      attempts[i].is_redundant, &copy);
		}
	}
	source->summed_bytes += bytes.len;
	return 0;
}
