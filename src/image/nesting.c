/*
 * A holder says what it holds only once, when it fills its directories. So a walk lays the
 * structure out in a tree of its own, and visits the instances in that, outermost first.
 */
#include "image/nesting.h"

#include "image/codec.h"
#include "image/table.h"

struct walk {
	/* Anything but 0 ends the walk. The directory is frozen if its holder takes no edit. */
	int (*visit)(struct walk *walk, struct fw_node *dir, const char *path);
	void *context;
	size_t visited, skipped;
};

static int descend(struct walk *walk, struct fw_node *dir)
{
	FW_AUTO_BUF(path);
	struct fw_visit visit;
	int rc = 0;

	if (dir->instance && walk->visited++ >= walk->skipped) {
		fw_node_path(dir, &path);
		rc = path.failed ? fw_no_memory() : walk->visit(walk, dir, fw_buf_text(&path));
	}
	if (rc ||
	    !((dir->instance ? dir->instance->format->codec->row : dir->row)->flags & FW_HOLDS))
		return rc;
	rc = fw_enter(dir, &visit);
	fw_for_each_child(child, dir)
		rc = rc ? rc : descend(walk, child);
	fw_leave(&visit);
	return rc;
}

static int walk_structure(struct walk *walk, struct fw_structure *structure)
{
	static const struct fw_row top = { "", .kind = FW_DIR };
	struct fw_tree tree = { &top, structure->source->image };
	struct fw_node *dir;
	int rc = fw_tree_root(&tree, &dir);

	if (!rc) {
		dir = fw_table_attach(structure, dir, NULL, structure->path);
		/* A check opens its sources read-only, and still tells what a repair would do. */
		dir->frozen = NULL;
		walk->visited = 0;
		rc = tree.out_of_memory ? fw_no_memory() : descend(walk, dir);
	}
	fw_tree_free(&tree);
	return rc;
}

/* What the search has found is of its format by definition. */
static int identify(const struct fw_instance *instance)
{
	const struct fw_codec *codec = instance->format->codec;

	return codec->identify && !instance->structure ? codec->identify(instance->table.bytes) : 0;
}

static int check_one(struct walk *walk, struct fw_node *dir, const char *path)
{
	struct fw_check *check = walk->context;
	unsigned repairable = check->repairable;
	int rc = 0;

	if (identify(dir->instance) < 0)
		fw_problem(check, path, FW_WARNING, "%s", fw_error());
	else
		rc = dir->instance->format->codec->check(dir->instance, path, check);
	if (dir->frozen)
		check->repairable = repairable;
	return rc;
}

int fw_check_instances(struct fw_structure *structure, struct fw_check *check)
{
	return walk_structure(&(struct walk){ check_one, check }, structure);
}

static int repair_one(struct walk *walk, struct fw_node *dir, const char *path)
{
	const struct fw_codec *codec = dir->instance->format->codec;

	return codec->repair && !dir->frozen && !identify(dir->instance)
		       ? codec->repair(dir->instance)
		       : 0;
}

int fw_repair_instances(struct fw_structure *structure)
{
	struct fw_image *image = structure->source->image;
	struct walk walk = { repair_one };
	bool was_batching = image->batching;
	int rc;

	/* An edit outdates the nodes, so the next walk goes on after the instance that made it. */
	image->batching = true;
	while ((rc = walk_structure(&walk, structure)) > 0)
		walk.skipped = walk.visited;
	image->batching = was_batching;
	return rc < 0 || was_batching ? rc : fw_table_sync(structure);
}

static int map_one(struct walk *walk, struct fw_node *dir, const char *path)
{
	const struct fw_codec *codec = dir->instance->format->codec;

	return codec->map && !identify(dir->instance)
		       ? codec->map(dir->instance, path, walk->context)
		       : 0;
}

int fw_map_instances(struct fw_structure *structure, struct fw_map *map)
{
	return walk_structure(&(struct walk){ map_one, map }, structure);
}
