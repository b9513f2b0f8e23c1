#include "formats/image.h"

#include "store/file.h"
#include "store/memory.h"
#include "store/overlay.h"
#include "store/special.h"
#include "util/times.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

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
	source->status = (struct stat){ .st_mode = 0444, .st_mtim = fw_now() };
	while (*end)
		end = &(*end)->next;
	*end = *out = source;
	return 0;
}

/* A drive's identity may be within reach even if its contents are not. */
static const char *excuse_device(const char *path, int rc)
{
	struct stat status;

	if (stat(path, &status) || !S_ISBLK(status.st_mode))
		return NULL;
	if (rc == -ENOMEDIUM)
		return "it holds no medium";
	return rc == -EACCES || rc == -EPERM ? "it may not be read: that takes root, or its group"
					     : NULL;
}

static int rehearse_on(struct fw_source *source)
{
	struct fw_store *below = source->store;

	if (source->image->options->read_only)
		return 0;
	if (access(source->name, W_OK)) {
		below->frozen = "the source may not be written";
		return 0;
	}

	int rc = fw_overlay_new(below, &source->store);

	if (!rc) {
		fw_store_unref(below);
		source->journal->ops->close(source->journal);
		source->journal = NULL;
	}
	return rc;
}

int fw_image_add_path(struct fw_image *image, const char *path, struct fw_source **out)
{
	struct fw_store *store;
	int special = fw_special_open(path, &store);
	int rc = special ? FW_MIN(special, 0)
			 : fw_file_open(path,
					!image->options->read_only && !image->options->rehearsal,
					&store);
	const char *fault = rc < 0 ? excuse_device(path, rc) : NULL;

	if (fault)
		rc = fw_memory_new(fw_span(NULL, 0), &store);
	if (rc < 0)
		return rc;
	rc = fw_image_add(image, path, store, out);
	fw_store_unref(store);
	if (rc < 0)
		return rc;
	(*out)->has_path = true;
	/* Standard input has no path, and keeps the status that any store gets. */
	stat(path, &(*out)->status);
	(*out)->is_special = special;
	if (fault)
		store->frozen = (*out)->fault = fault;
	if (special || fault)
		return 0;
	rc = fw_journal_for(path, store->size, &(*out)->journal);
	if (!rc)
		rc = fw_journal_recover((*out)->journal, &(*out)->store);
	return rc < 0 || !image->options->rehearsal ? rc : rehearse_on(*out);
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

	if (source->fault)
		fw_problem(check, source->parent ? source->root->name : source->name,
			   source->parent ? "correct the partition table"
					  : "only its identity is shown",
			   "%s", source->fault);

	if (source->store->has_failed)
		fw_problem(check, source->name, fw_remount, "%s", source->store->frozen);
	if (journal && journal->is_pending)
		fw_problem(check, source->name, fw_run_repair,
			   "an interrupted update is whole only with its journal");
	if (journal && journal->notice.len)
		fw_problem(check, source->name, FW_WARNING, "%s", fw_buf_text(&journal->notice));
}

void fw_image_note_loss(struct fw_image *image)
{
	struct fw_check *losses = &image->losses;

	if (losses->errors < FW_MAX_LOSSES && !strstr(fw_buf_text(&losses->lines), fw_error()))
		fw_problem(losses, "the mount", "remove the cause, and write it again",
			   "a write could not be stored: %s", fw_error());
}

int fw_image_check(struct fw_image *image, struct fw_check *check)
{
	int rc = 0;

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
