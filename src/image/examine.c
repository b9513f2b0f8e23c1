#include "image/examine.h"

#include "image/layout.h"
#include "image/nesting.h"
#include "image/source.h"

static void check_source(const struct fw_source *source, struct fw_check *check)
{
	const struct fw_journal *journal = source->journal;
	const struct fw_store *failed = source->store;

	for (size_t i = 0; i < source->medium.part_count && !failed->has_failed; i++)
		failed = source->medium.parts[i];
	if (source->fault)
		fw_problem(check, source->parent ? source->root->path : source->name,
			   source->parent ? source->root->kind->remedy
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

static int check_structure(struct fw_structure *structure, struct fw_check *check)
{
	if (structure->link || structure->is_gone)
		return 0;

	int rc = structure->format->check ? structure->format->check(structure, check) : 0;

	return rc < 0 || !structure->format->codec ? rc : fw_check_instances(structure, check);
}

/* The remains of a deleted file, or the first piece of one, are no fault of the image. */
static int check_in_file_system(struct fw_structure *structure, struct fw_check *check)
{
	struct fw_check own = { .deep = check->deep, .is_glance = check->is_glance };
	int rc = check_structure(structure, &own);

	fw_buf_free(&own.lines);
	if (rc < 0 || !own.errors)
		return rc < 0 ? rc : check_structure(structure, check);
	fw_problem(check, structure->path, FW_WARNING,
		   "it seems damaged, but lies in a file system, where its file may be deleted or "
		   "in pieces; mount that, and check the file");
	return 0;
}

int fw_image_check(struct fw_image *image, struct fw_check *check)
{
	int rc = 0;

	check->force = image->options->force;
	fw_buf_add(&check->lines, fw_buf_span(&image->losses.lines));
	check->errors += image->losses.errors;
	for (struct fw_source *source = image->sources; source; source = source->next) {
		check->file = fw_name_among_sources(source);
		check_source(source, check);
	}
	for (struct fw_root *root = &image->top; root; root = root->next) {
		fw_for_each_structure(structure, root) {
			check->file = fw_name_among_sources(structure->source);
			if (rc >= 0 && !structure->part_of)
				rc = structure->is_in_file_system
					     ? check_in_file_system(structure, check)
					     : check_structure(structure, check);
		}
	}
	return rc < 0 ? rc : fw_buf_status(&check->lines);
}

static int repair_structure(struct fw_structure *structure)
{
	if (structure->holder || structure->is_in_file_system)
		return 0;
	if (structure->format->codec)
		return fw_repair_instances(structure);
	return structure->format->repair ? structure->format->repair(structure) : 0;
}

int fw_image_repair(struct fw_image *image)
{
	int rc = 0;

	fw_tree_invalidate(&image->tree);
	for (struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(structure, root)
			rc = rc < 0 ? rc : fw_blame(repair_structure(structure), structure->path);
	return rc;
}
static int map_source(const struct fw_source *source, struct fw_map *map)
{
	for (const struct fw_source *part = source; part; part = part->next)
		if (part->within == source)
			fw_map_add(map, part->start - source->start, part->store->size, "%s",
				   part->root->path);
	fw_for_each_structure(structure, source->root)
		if (structure->source == source && structure->size && !structure->holder &&
		    structure->size < source->store->size)
			fw_map_add(map, structure->offset, structure->size, "%s", structure->path);
	return map->regions.len
		       ? fw_map_bar(map, source->store->size, "other bytes", "%s", source->name)
		       : 0;
}

static int map_structure(struct fw_structure *structure, struct fw_map *map)
{
	if (structure->link)
		return 0;
	if (structure->format->codec)
		return fw_map_instances(structure, map);
	return structure->format->map ? structure->format->map(structure, map) : 0;
}

int fw_image_map(struct fw_image *image, struct fw_map *map)
{
	int rc = 0;

	for (const struct fw_source *source = image->sources; !rc && source; source = source->next)
		rc = map_source(source, map);
	for (const struct fw_root *root = &image->top; root; root = root->next)
		fw_for_each_structure(structure, root)
			if (rc >= 0 && !structure->part_of)
				rc = map_structure(structure, map);
	return rc;
}
