#include "image/origin.h"

#include "image/table.h"
#include "util/times.h"

static bool is_origin(const struct fw_source *source, const struct fw_structure *structure)
{
	if (source->parent)
		return false;
	/* A structure that was assembled may lie in any of them. */
	return !structure || structure->format->assemble || structure->source == source ||
	       structure->source->parent == source;
}

mode_t fw_image_withheld(const struct fw_image *image, const struct fw_structure *structure)
{
	mode_t withheld = 0;

	for (const struct fw_source *source = image->sources; source; source = source->next) {
		mode_t mode = source->medium.status.st_mode;
		bool is_public = mode & S_IRGRP && mode & S_IROTH;

		if (is_origin(source, structure) && !is_public)
			withheld |= mode & S_IRGRP && source->medium.status.st_gid == image->group
					    ? S_IRWXO
					    : S_IRWXO | S_IRWXG;
	}
	return withheld;
}

struct timespec fw_image_mtime(const struct fw_image *image, const struct fw_structure *structure)
{
	struct timespec latest = { 0 };

	for (const struct fw_source *source = image->sources; source; source = source->next)
		if (is_origin(source, structure) &&
		    fw_is_later(source->medium.status.st_mtim, latest))
			latest = source->medium.status.st_mtim;
	return latest;
}

struct fw_space fw_image_space(const struct fw_image *image)
{
	struct fw_space space = { 0 };

	for (const struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(structure, root) {
			if (structure->holder)
				continue;
			if (structure->format->measure)
				structure->format->measure(structure, &space);
			else if (structure->is_table)
				fw_table_measure(structure, &space);
			else if (!structure->format->is_about_the_device)
				space.used += structure->source->store->size;
		}
	}
	return space;
}
