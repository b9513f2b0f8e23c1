#include "image/image.h"

#include "image/medium.h"
#include "image/root.h"
#include "image/table.h"

#include <stdlib.h>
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
	twin->is_twin = true;
	for (const struct fw_source *source = image->sources; !rc && source; source = source->next)
		rc = source->parent ? 0 : fw_image_add_twin(twin, source, kind);
	if (rc < 0)
		fw_image_close(twin);
	else
		*out = twin;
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
			bool is_table = structure->is_table;

			fw_branch_free(&structure->branch);
			free(structure->link);
			if (structure->format->close)
				structure->format->close(structure);
			if (is_table)
				fw_table_close(structure);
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
			int rc = structure->is_table	   ? fw_table_sync(structure)
				 : structure->format->sync ? structure->format->sync(structure)
							   : 0;

			if (rc < 0)
				result = rc;
		}
	}
	return result;
}
