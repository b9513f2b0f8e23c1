/*
 * A holder says what it holds only once, when it fills its directories. So a walk lays the
 * structure out in a tree of its own, and visits the instances in that, outermost first.
 */
#include "image/nesting.h"

#include "image/codec.h"
#include "image/table.h"

struct walk {
	/* Anything but 0 ends the walk. The instance is frozen if its holder takes no edit. */
	int (*visit)(struct walk *walk, struct fw_instance *instance, const char *path,
		     bool is_frozen);
	void *context;
	size_t visited, skipped;
};

static int visit_instance(struct walk *walk, const struct fw_node *dir,
			  struct fw_instance *instance)
{
	FW_AUTO_BUF(path);

	if (!instance || walk->visited++ < walk->skipped)
		return 0;
	fw_node_path(dir, &path);
	return path.failed ? fw_no_memory()
			   : walk->visit(walk, instance, fw_buf_text(&path), dir->frozen);
}

static int descend(struct walk *walk, struct fw_node *dir)
{
	struct fw_visit visit;
	int rc = visit_instance(walk, dir, dir->instance);

	if (rc ||
	    !((dir->instance ? dir->instance->format->codec->row : dir->row)->flags & FW_HOLDS))
		return rc;
	rc = fw_enter(dir, &visit);
	if (!rc)
		rc = visit_instance(walk, dir, dir->held);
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
		dir->frozen = structure->holder ? structure->frozen : NULL;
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

static int check_one(struct walk *walk, struct fw_instance *instance, const char *path,
		     bool is_frozen)
{
	struct fw_check *check = walk->context;
	unsigned repairable = check->repairable;
	int rc = 0;

	if (identify(instance) < 0)
		fw_problem(check, path, FW_WARNING, "%s", fw_error());
	else
		rc = instance->format->codec->check(instance, path, check);
	if (is_frozen)
		check->repairable = repairable;
	return rc;
}

int fw_check_instances(struct fw_structure *structure, struct fw_check *check)
{
	return walk_structure(&(struct walk){ check_one, check }, structure);
}

static int repair_one(struct walk *walk, struct fw_instance *instance, const char *path,
		      bool is_frozen)
{
	const struct fw_codec *codec = instance->format->codec;

	return codec->repair && !is_frozen && !identify(instance) ? codec->repair(instance) : 0;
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

static int map_one(struct walk *walk, struct fw_instance *instance, const char *path,
		   bool is_frozen)
{
	const struct fw_codec *codec = instance->format->codec;

	if (identify(instance) < 0)
		return 0;
	if (codec->map)
		return codec->map(instance, path, walk->context);
	fw_map_add(walk->context, 0, instance->table.bytes.len, "%s", instance->format->name);
	return fw_map_bar(walk->context, instance->table.bytes.len, "", "%s", path);
}

int fw_map_instances(struct fw_structure *structure, struct fw_map *map)
{
	return walk_structure(&(struct walk){ map_one, map }, structure);
}

static int link_one(struct walk *walk, struct fw_instance *instance, const char *path,
		    bool is_frozen)
{
	struct fw_structure *inner = walk->context;
	const struct fw_source *source = inner->source;

	if (instance->format != inner->format ||
	    instance->table.bytes.data !=
		    fw_table_bytes(inner->holder).data + (inner->offset - inner->holder->offset))
		return 0;
	inner->link = strdup(path + strlen(source->root->path) + (source->parent != NULL));
	return inner->link ? 1 : fw_no_memory();
}

int fw_link_to_holder(struct fw_structure *inner)
{
	int rc = walk_structure(&(struct walk){ link_one, inner }, inner->holder);

	return FW_MIN(rc, 0);
}
