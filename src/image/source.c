#include "image/source.h"

#include "image/medium.h"
#include "store/file.h"
#include "store/journal_file.h"
#include "store/open.h"
#include "store/overlay.h"
#include "util/text.h"

#include <stdlib.h>

#define TEXT_SAMPLE 512

const char fw_is_shared[] = "another program, such as a virtual machine, may be writing it; what "
			    "is shown can be out of date";

int fw_image_add(struct fw_image *image, const char *name, struct fw_store *store,
		 struct fw_source **out)
{
	struct fw_source *source = calloc(1, sizeof(*source)), **end = &image->sources;
	char *copy = strdup(name);

	if (!source || !copy) {
		free(source);
		free(copy);
		return fw_no_memory();
	}
	source->image = image;
	source->root = &image->top;
	source->name = copy;
	source->store = fw_store_ref(store);
	source->descriptor = fw_file_descriptor(store);
	source->medium.status = (struct stat){ .st_mode = 0444, .st_mtim = fw_now() };
	while (*end)
		end = &(*end)->next;
	*end = *out = source;
	return 0;
}

/* `veto` is why even a trial may not write, or NULL. */
static int lay_over(struct fw_source *source, enum fw_keeping keeping, const char *veto)
{
	struct fw_store *below = source->store;
	int rc = fw_overlay_new(below, keeping, &source->store);

	if (rc < 0)
		return rc;
	source->store->frozen = veto == fw_only_pretending ? NULL : veto;
	source->original = below;
	if (source->journal && source->image->options->snapshot) {
		source->journal->ops->close(source->journal);
		source->journal = NULL;
	} else if (source->journal) {
		source->journal->only_pretends = true;
	}
	return 0;
}

int fw_source_protect(struct fw_source *source)
{
	const struct fw_options *options = source->image->options;

	if (!(fw_open_flags(options) & FW_OPEN_PRETEND))
		return 0;
	return lay_over(source,
			options->snapshot || options->trial == FW_TRIAL_ALONE
				? FW_IN_A_TEMPORARY_FILE
				: FW_IN_MEMORY,
			options->snapshot ? NULL : fw_store_frozen(source->store));
}

static int recover(struct fw_source *source)
{
	enum fw_medium_kind kind = source->medium.kind;

	/* The others hold no table that can be written. */
	if (source->fault || (kind != FW_PLAIN && kind != FW_CONTAINED && kind != FW_REMOTE) ||
	    source->medium.is_copy)
		return 0;

	int rc = (kind == FW_REMOTE ? fw_journal_for_remote : fw_journal_for)(
		source->name, source->store->size, &source->journal);

	if (!rc && source->medium.flash)
		source->journal->erase_size = source->medium.flash->erase_size;
	return rc < 0 ? rc : fw_journal_recover(source->journal, &source->store);
}

int fw_image_add_path(struct fw_image *image, const char *path, struct fw_source **out)
{
	const struct fw_options *options = image->options;
	struct fw_medium medium;
	struct fw_store *store;

	for (size_t i = 0; image->sources && i < options->settings.count; i++) {
		const struct fw_parameter *option = options->settings.given[i].parameter;

		if (option->is_for_one_source)
			return fw_fail(EINVAL, "-o %s= goes with only one source", option->name);
	}

	int rc = fw_medium_open(path, options, &medium, &store);

	if (rc < 0)
		return rc;
	rc = fw_image_add(image, path, store, out);
	fw_store_unref(store);
	if (rc < 0) {
		fw_medium_free(&medium);
		return rc;
	}

	struct fw_source *source = *out;

	source->medium = medium;
	source->has_path = medium.kind != FW_REMOTE;
	source->fault = medium.fault;
	rc = recover(source);
	return rc < 0 ? rc : fw_source_protect(source);
}

int fw_image_add_twin(struct fw_image *twin, const struct fw_source *source, enum fw_twin kind)
{
	struct fw_store *store =
		kind == FW_AS_OPENED && source->original ? source->original : source->store;
	struct fw_source *copy;
	int rc = fw_image_add(twin, source->name, store, &copy);

	if (rc < 0)
		return rc;
	fw_medium_copy(&copy->medium, &source->medium);
	copy->descriptor = source->descriptor;
	copy->fault = source->fault;
	copy->has_path = source->has_path;
	return lay_over(copy, FW_IN_MEMORY,
			kind == FW_AS_OPENED ? "it is only being compared"
					     : fw_store_frozen(store));
}

int fw_source_check_idle(const struct fw_source *source)
{
	struct fw_store *store = source->original ? source->original : source->store;

	return store->ops->check_idle && !source->image->options->snapshot
		       ? store->ops->check_idle(store)
		       : 0;
}

uint64_t fw_source_start(const struct fw_source *source)
{
	uint64_t at = source->image->options->at;

	return at == FW_UNSET ? 0 : FW_MIN(at, source->store->size);
}

static uint64_t end_of_claim(const struct fw_source *source, uint64_t offset, bool for_search)
{
	fw_for_each_structure(structure, source->root)
		if (structure->source == source && offset - structure->offset < structure->size &&
		    !(for_search && structure->format->is_searched))
			return structure->offset + structure->size;
	for (const struct fw_source *part = source; source->is_partitioned && part;
	     part = part->next)
		if (part->within == source &&
		    source->start + offset - part->start < part->store->size)
			return part->start - source->start + part->store->size;
	return 0;
}

bool fw_may_search_at(const struct fw_source *source, uint64_t offset)
{
	return !end_of_claim(source, offset, true);
}

uint64_t fw_next_unclaimed(const struct fw_source *source, uint64_t offset)
{
	for (uint64_t end; (end = end_of_claim(source, offset, false));)
		offset = end;
	return offset;
}

uint64_t fw_unclaimed_end(const struct fw_source *source, uint64_t offset)
{
	uint64_t end = source->store->size;

	fw_for_each_structure(structure, source->root)
		if (structure->source == source && structure->offset > offset && !structure->holder)
			end = FW_MIN(end, structure->offset);
	for (const struct fw_source *part = source; source->is_partitioned && part;
	     part = part->next)
		if (part->within == source && part->start > source->start + offset)
			end = FW_MIN(end, part->start - source->start);
	return end;
}

uint64_t fw_source_room(const struct fw_source *source)
{
	return fw_unclaimed_end(source, fw_source_start(source)) - fw_source_start(source);
}

int fw_source_head(struct fw_source *source, size_t limit, struct fw_buf *out)
{
	uint64_t start = fw_source_start(source);

	fw_buf_truncate(out, 0);
	if (end_of_claim(source, start, false))
		return 0;
	return fw_store_append_to(source->store, start, FW_MIN(limit, fw_source_room(source)), out);
}

static int decode(struct fw_store *store, size_t len, struct fw_buf *text)
{
	FW_AUTO_BUF(saved);
	int rc = fw_store_append_to(store, 0, len, &saved);

	if (!rc)
		rc = fw_decode_text(fw_buf_span(&saved), text);
	return rc < 0 ? rc : fw_is_text(fw_buf_span(text));
}

int fw_source_text(struct fw_source *source, struct fw_buf *text)
{
	FW_AUTO_BUF(sample);
	uint64_t size = source->store->size;
	int rc = decode(source->store, FW_MIN(size, TEXT_SAMPLE), &sample);

	if (rc > 0 && size > FW_MAX_TEXT)
		return fw_fail(EFBIG, "it is text, and past the limit of %s bytes for that",
			       FW_SIZE(FW_MAX_TEXT));
	return rc <= 0 ? rc : decode(source->store, size, text);
}
