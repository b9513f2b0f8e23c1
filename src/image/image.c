#include "image/image.h"

#include "store/file.h"
#include "store/open.h"
#include "store/overlay.h"
#include "util/times.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

const char fw_is_shared[] = "another program, such as a virtual machine, may be writing it; what "
			    "is shown can be out of date";

int fw_image_new(const struct fw_options *options, struct fw_image **out)
{
	struct fw_image *image = calloc(1, sizeof(*image));

	if (!image)
		return fw_no_memory();
	image->options = options;
	image->group = getgid();
	image->tree.root_row = &fw_root_row;
	image->tree.owner = image;
	image->tree.allow_delete = options->allow_delete;
	*out = image;
	return 0;
}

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

	return rc < 0 ? rc : fw_journal_recover(source->journal, &source->store);
}

int fw_image_add_path(struct fw_image *image, const char *path, struct fw_source **out)
{
	const struct fw_options *options = image->options;
	struct fw_medium medium;
	struct fw_store *store;

	if (image->sources && fw_setting_text(&options->settings, "labels"))
		return fw_fail(EINVAL, "-o labels= goes with only one source");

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

int fw_source_check_idle(const struct fw_source *source)
{
	struct fw_store *store = source->original ? source->original : source->store;

	return store->ops->check_idle && !source->image->options->snapshot
		       ? store->ops->check_idle(store)
		       : 0;
}

static int add_twin(struct fw_image *twin, const struct fw_source *source, enum fw_twin kind)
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

int fw_image_copy_sources(const struct fw_image *image, enum fw_twin kind, struct fw_image **out)
{
	struct fw_image *twin;
	int rc = fw_image_new(image->options, &twin);

	if (rc < 0)
		return rc;
	/* A change may have given a DIMM the first bytes of a container. */
	twin->own_options = *image->options;
	twin->own_options.is_raw = true;
	twin->options = &twin->own_options;
	for (const struct fw_source *source = image->sources; !rc && source; source = source->next)
		rc = source->parent ? 0 : add_twin(twin, source, kind);
	if (rc < 0)
		fw_image_close(twin);
	else
		*out = twin;
	return rc;
}

int fw_image_twin(const struct fw_image *image, enum fw_twin kind, struct fw_image **out)
{
	struct fw_image *twin = NULL;
	int rc = fw_image_copy_sources(image, kind, &twin);

	if (!rc)
		rc = fw_image_probe(twin);
	if (rc < 0)
		fw_image_close(twin);
	else
		*out = twin;
	return rc;
}

int fw_image_open(const struct fw_options *options, char *const *paths, size_t count,
		  struct fw_image **out)
{
	struct fw_image *image = NULL;
	struct fw_source *source;
	int rc = fw_image_new(options, &image);

	for (size_t i = 0; !rc && i < count; i++)
		rc = fw_blame(fw_image_add_path(image, paths[i], &source), paths[i]);
	if (!rc)
		rc = fw_image_probe(image);
	if (rc < 0)
		fw_image_close(image);
	else
		*out = image;
	return rc;
}

void fw_image_close(struct fw_image *image)
{
	if (!image)
		return;
	fw_tree_free(&image->tree);
	for (struct fw_root *root = &image->top, *next; root; root = next) {
		while (root->structures) {
			struct fw_structure *structure = root->structures;

			root->structures = structure->next;
			structure->format->close(structure);
		}
		next = root->next;
		if (root != &image->top)
			free(root);
	}
	while (image->sources) {
		struct fw_source *source = image->sources;

		image->sources = source->next;
		if (source->journal)
			source->journal->ops->close(source->journal);
		fw_store_unref(source->store);
		fw_store_unref(source->original);
		fw_medium_free(&source->medium);
		free(source->name);
		free(source);
	}
	fw_buf_free(&image->losses.lines);
	free(image);
}

int fw_image_sync(struct fw_image *image)
{
	int result = 0;

	image->batching = false;
	fw_tree_invalidate(&image->tree);
	/* One failing source must not cost the others their writes. */
	for (struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(structure, root) {
			int rc = structure->format->sync ? structure->format->sync(structure) : 0;

			if (rc < 0)
				result = rc;
		}
	}
	return result;
}

static void check_source(const struct fw_source *source, struct fw_check *check)
{
	const struct fw_journal *journal = source->journal;
	const struct fw_store *failed = source->store;

	for (size_t i = 0; i < source->medium.part_count && !failed->has_failed; i++)
		failed = source->medium.parts[i];
	if (source->fault)
		fw_problem(check, source->parent ? source->root->name : source->name,
			   source->parent ? "correct the partition table"
					  : "only its identity is shown",
			   "%s", source->fault);

	if (source->medium.damage)
		fw_problem(check, source->name, fw_restore, "%s", source->medium.damage);
	if (failed->has_failed)
		fw_problem(check, source->name, failed->is_stale ? "mount it again" : fw_remount,
			   "%s", failed->frozen);
	if (journal && journal->is_pending)
		fw_problem(check, source->name, fw_run_repair,
			   "an interrupted update is whole only with its journal");
	if (journal && journal->notice.len)
		fw_problem(check, source->name,
			   journal->stops_writing ? "have its owner run fwfsctl check --repair"
						  : FW_WARNING,
			   "%s", fw_buf_text(&journal->notice));
	if (source->looks_like)
		fw_problem(check, source->name, FW_WARNING,
			   "it seems to be %s, so it is read-only and may be misread; unpack it, "
			   "or give -o container=raw",
			   source->looks_like);
	if (source->unsearched)
		fw_problem(check, source->name, FW_WARNING,
			   "%s; -o at=OFFSET finds one that is left out", source->unsearched);
	if (source->medium.is_shared)
		fw_problem(check, source->name, FW_WARNING, "%s", fw_is_shared);
	if (!source->parent)
		fw_looked_at(check, source->name, "for a journal: %s",
			     !journal					  ? "it can have none"
			     : journal->is_pending || journal->notice.len ? "one is waiting"
									  : "none is waiting");
}

void fw_image_note_loss(struct fw_image *image)
{
	struct fw_check *losses = &image->losses;

	if (losses->errors < FW_MAX_LOSSES && !strstr(fw_buf_text(&losses->lines), fw_error()))
		fw_problem(losses, "the mount", "write it again once that is mended",
			   "a write could not be stored: %s", fw_error());
}

int fw_image_check(struct fw_image *image, struct fw_check *check)
{
	int rc = 0;

	check->force = image->options->force;
	fw_buf_add(&check->lines, fw_buf_span(&image->losses.lines));
	check->errors += image->losses.errors;
	for (struct fw_source *source = image->sources; source; source = source->next)
		check_source(source, check);
	for (struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(structure, root)
			if (!rc && structure->format->check)
				rc = structure->format->check(structure, check);
	return rc < 0 ? rc : fw_buf_status(&check->lines);
}

int fw_image_repair(struct fw_image *image)
{
	int rc = 0;

	fw_tree_invalidate(&image->tree);
	for (struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(structure, root)
			if (!rc && structure->format->repair)
				rc = fw_blame(structure->format->repair(structure),
					      structure->path);
	return rc;
}
