#include "formats/btt/pool_set.h"

#include "formats/btt/set_file.h"
#include "image/source.h"
#include "store/open.h"
#include "store/view.h"
#include "util/text.h"

#include <stdlib.h>

#define SAMPLE 512
/* The size of a part's header, and what a part is cut down to a multiple of. */
#define PART_PAGE 4096

static const struct fw_wrapping plain_set = {
	.what = "a PMDK pool set",
	FW_WRAPS_PARTS,
	.remedy = "its parts are opened only from a plain set file",
};
/* A set file names other files, so no guest's image may pass for one. */
static const struct fw_wrapping false_set = {
	.what = "headed as a PMDK pool set",
	.remedy = "a set file is text, of at most 64K",
};

static int find_set(struct fw_store *store, const struct fw_wrapping **out)
{
	FW_AUTO_BUF(saved);
	FW_AUTO_BUF(text);
	int rc = fw_store_append_to(store, 0, FW_MIN(store->size, SAMPLE), &saved);

	if (!rc)
		rc = fw_decode_text(fw_buf_span(&saved), &text);
	if (rc < 0 || !fw_starts_with(fw_buf_span(&text), SET_SIGNATURE))
		return rc;
	*out = &false_set;
	if (store->size > FW_MAX_SET_FILE)
		return 0;
	fw_buf_truncate(&saved, 0);
	fw_buf_truncate(&text, 0);
	rc = fw_store_append_to(store, 0, store->size, &saved);
	if (!rc && !(rc = fw_decode_text(fw_buf_span(&saved), &text)) &&
	    fw_is_text(fw_buf_span(&text)))
		*out = &plain_set;
	return rc;
}

static int open_part(const struct set_part *part, unsigned flags, struct fw_medium *medium)
{
	FW_AUTO_FREE char *path = strndup((const char *)part->path.data, part->path.len);
	struct fw_store *store;
	struct stat status;
	bool is_shared = false;

	if (!path)
		return fw_no_memory();
	if (stat(path, &status))
		return fw_fail_errno("cannot open its part %s", path);
	if (!S_ISREG(status.st_mode))
		return fw_fail(ENOTSUP, "its part %s is %s", path,
			       S_ISDIR(status.st_mode)
				       ? "a directory, which only pmemobj pools have"
				       : "no regular file");

	int rc = fw_blame(fw_file_open(path, flags, &store, &is_shared), path);

	if (rc < 0)
		return rc;
	fw_medium_add_part(medium, store, &status, is_shared);
	if (store->size < fw_round_down(part->size, PART_PAGE))
		return fw_fail(ENODATA,
			       "truncated: its part %s has %ju bytes, and not the size of %ju",
			       path, (uintmax_t)store->size, (uintmax_t)part->size);
	if (store->size != part->size)
		medium->damage = "the size of a part is not what the set file says";
	return 0;
}

static int join_parts(struct fw_store *file, unsigned flags, struct fw_medium *medium,
		      struct fw_store **out)
{
	FW_AUTO_BUF(saved);
	FW_AUTO_BUF(text);
	struct fw_extent extents[FW_MAX_PARTS];
	struct set_file set;
	int rc = fw_store_append_to(file, 0, file->size, &saved);

	if (!rc)
		rc = fw_decode_text(fw_buf_span(&saved), &text);
	if (rc < 0 || (rc = set_file_parse(fw_buf_span(&text), &set)) < 0)
		return rc;
	medium->format_flags = set.has_single_header ? SET_SINGLE_HEADER : 0;
	for (size_t i = 0; !rc && i < set.count; i++) {
		uint64_t header = i && !set.has_single_header ? PART_PAGE : 0;

		rc = open_part(&set.parts[i], flags, medium);
		extents[i] =
			(struct fw_extent){ medium->parts[i], header,
					    fw_round_down(set.parts[i].size, PART_PAGE) - header };
	}
	if (!rc)
		rc = fw_concat_new(extents, set.count, out);
	if (!rc && medium->damage)
		(*out)->frozen = "the pool set is damaged; see problems";
	return rc;
}

const struct fw_opener pool_set_opener = { .find_wrapping = find_set, .join = join_parts };

int pool_set_explain(struct fw_source *source)
{
	FW_AUTO_BUF(text);

	if (fw_source_text(source, &text) <= 0)
		return 0;
	for (struct fw_span rest = fw_buf_span(&text), line; fw_next_line(&rest, &line);)
		if (fw_is_word(fw_trim(line), SET_SIGNATURE))
			return fw_fail(EMEDIUMTYPE,
				       "it looks like a PMDK pool set, but its very first line "
				       "must be " SET_SIGNATURE ", in capitals");
	return 0;
}
