#include "formats/btt/set_file.h"

#include "util/text.h"

#include <ctype.h>

#define SMALLEST_PART (2 * FW_MIB)

static struct fw_span take_word(struct fw_span *rest)
{
	size_t len = 0;

	*rest = fw_trim(*rest);
	while (len < rest->len && !isspace(rest->data[len]))
		len++;

	struct fw_span word = fw_slice(*rest, 0, len);

	*rest = fw_trim(fw_tail(*rest, len));
	return word;
}

static bool is(struct fw_span word, const char *text)
{
	return fw_equal(word, fw_span_of(text));
}

/* K and KiB are 1024, but kB is 1000. Returns 0 for no unit of PMDK's. */
static uint64_t unit_of(struct fw_span word)
{
	uint64_t binary = 1, decimal = 1;

	if (!word.len || is(word, "B"))
		return 1;
	for (const char *prefix = "KMGTP"; *prefix; prefix++) {
		binary *= 1024;
		decimal *= 1000;
		if (word.data[0] == (uint8_t)*prefix &&
		    (word.len == 1 || is(fw_tail(word, 1), "iB")))
			return binary;
		if (word.data[0] == (uint8_t)(*prefix == 'K' ? 'k' : *prefix) &&
		    is(fw_tail(word, 1), "B"))
			return decimal;
	}
	return 0;
}

static int parse_size(struct fw_span word, uint64_t *size)
{
	size_t digits = 0;

	if (is(word, "AUTO"))
		return fw_fail(ENOTSUP,
			       "the size AUTO is for DAX devices, which fwfs does not open");
	for (*size = 0; digits < FW_MIN(word.len, 18) && isdigit(word.data[digits]); digits++)
		*size = *size * 10 + (word.data[digits] - '0');
	if (__builtin_mul_overflow(*size, unit_of(fw_tail(word, digits)), size) || !*size ||
	    *size > FW_MAX_NEW_DISK)
		return fw_fail(EINVAL,
			       "'%.*s' is no size such as 8M, 8MiB or 8MB; letter case matters",
			       FW_QUOTE(word));
	return *size < SMALLEST_PART ? fw_fail(EINVAL, "a part has at least 2M") : 0;
}

static int parse_line(struct fw_span line, struct set_file *set)
{
	struct fw_span first = take_word(&line);

	if (!first.len)
		return 0;
	if (is(first, "REPLICA"))
		return fw_fail(ENOTSUP, "it has a replica, and libpmemblk has none");
	if (is(first, "OPTION")) {
		set->has_single_header = true;
		return is(line, "SINGLEHDR")
			       ? 0
			       : fw_fail(ENOTSUP,
					 "the only OPTION for a pool of blocks is SINGLEHDR");
	}
	if (set->count == FW_MAX_PARTS)
		return fw_fail(E2BIG, "it passes the limit of %d parts", FW_MAX_PARTS);

	struct set_part *part = &set->parts[set->count++];
	int rc = parse_size(first, &part->size);

	part->path = take_word(&line);
	if (!rc && (line.len || !fw_starts_with(part->path, "/")))
		return fw_fail(EINVAL, "a part is a size and an absolute path without blanks");
	return rc;
}

int set_file_parse(struct fw_span text, struct set_file *out)
{
	unsigned number = 0;

	*out = (struct set_file){ 0 };
	for (struct fw_span line; fw_next_line(&text, &line);) {
		const uint8_t *comment = memchr(line.data, '#', line.len);
		int rc = 0;

		line.len = comment ? (size_t)(comment - line.data) : line.len;
		if (number++)
			rc = parse_line(line, out);
		else if (!is(fw_trim(line), SET_SIGNATURE))
			rc = fw_fail(EINVAL, "it must be " SET_SIGNATURE " alone");
		if (rc < 0)
			return fw_fail(-rc, "line %u: %s", number, fw_error());
	}
	return out->count ? 0 : fw_fail(EINVAL, "it lists no part");
}
