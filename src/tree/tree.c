/* Building nodes and finding them. */
#include "tree/tree.h"

#include "util/text.h"

#include <ctype.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>

#define CHUNK_SIZE (32 * FW_KIB)
#define MAX_LINKS 8
#define SHORT_FINGERPRINT 16
#define MAX_SUGGESTIONS 400 /* bytes of names in a refusal */

struct fw_chunk {
	struct fw_chunk *next;
	size_t used, size;
	alignas(max_align_t) uint8_t data[];
};

static void *allocate(struct fw_tree *tree, struct fw_branch *branch, size_t size)
{
	struct fw_chunk *chunk = branch->chunks;

	size = fw_round_up(size, alignof(max_align_t));
	if (!chunk || size > chunk->size - chunk->used) {
		size_t room = FW_MAX(size, CHUNK_SIZE);

		chunk = malloc(sizeof(*chunk) + room);
		if (!chunk) {
			tree->out_of_memory = true;
			fw_tree_invalidate(tree);
			return NULL;
		}
		*chunk = (struct fw_chunk){ .next = branch->chunks, .size = room };
		branch->chunks = chunk;
	}
	chunk->used += size;
	return memset(chunk->data + chunk->used - size, 0, size);
}

static void free_chunks_after(struct fw_branch *branch, const struct fw_chunk *kept)
{
	while (branch->chunks != kept) {
		struct fw_chunk *next = branch->chunks->next;

		free(branch->chunks);
		branch->chunks = next;
	}
}

void fw_branch_free(struct fw_branch *branch)
{
	free_chunks_after(branch, NULL);
	branch->stem = NULL;
}

void fw_tree_free(struct fw_tree *tree)
{
	fw_branch_free(&tree->trunk);
	tree->out_of_memory = false;
}

void fw_tree_invalidate(struct fw_tree *tree)
{
	tree->trunk.stem = NULL;
	tree->epoch++;
	tree->follows_blocks = false;
}

void fw_branch_invalidate(struct fw_node *node)
{
	node->branch->stem = node->tree->trunk.stem = NULL;
}

static int start_branch(struct fw_tree *tree, struct fw_branch *branch, void *owner)
{
	fw_branch_free(branch);
	branch->epoch = tree->epoch;
	branch->stem = allocate(tree, branch, sizeof(*branch->stem));
	if (!branch->stem)
		return fw_no_memory();
	*branch->stem = (struct fw_node){
		.row = tree->root_row, .name = "", .tree = tree, .branch = branch, .owner = owner
	};
	return 0;
}

int fw_tree_root(struct fw_tree *tree, struct fw_node **out)
{
	int rc = 0;

	if (!tree->trunk.stem) {
		tree->out_of_memory = false;
		tree->generation++;
		rc = start_branch(tree, &tree->trunk, tree->owner);
	}
	*out = tree->trunk.stem;
	return rc;
}

static void append(struct fw_node *dir, struct fw_node *node)
{
	node->parent = dir;
	node->next = NULL;
	*(dir->last_child ? &dir->last_child->next : &dir->first_child) = node;
	dir->last_child = node;
	dir->child_count++;
}

int fw_graft(struct fw_node *dir, struct fw_branch *branch, void (*grow)(struct fw_node *stem),
	     void *owner)
{
	if (!branch->stem || branch->epoch != dir->tree->epoch) {
		int rc = start_branch(dir->tree, branch, owner);

		if (rc < 0)
			return rc;
		grow(branch->stem);
	}

	struct fw_node *node = branch->stem->first_child;

	for (size_t left = branch->stem->child_count; left; left--) {
		struct fw_node *next = node->next;

		append(dir, node);
		node = next;
	}
	return 0;
}

void *fw_node_alloc(struct fw_node *node, size_t size)
{
	return allocate(node->tree, node->branch, size);
}

FW_PRINTF(2, 0)
static const char *format_text(struct fw_node *node, const char *format, va_list args)
{
	va_list again;

	va_copy(again, args);
	size_t size = (size_t)vsnprintf(NULL, 0, format, args) + 1;
	char *text = fw_node_alloc(node, size);

	if (text)
		vsnprintf(text, size, format, again);
	va_end(again);
	return text ? text : "";
}

const char *fw_node_printf(struct fw_node *node, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	const char *text = format_text(node, format, args);

	va_end(args);
	return text;
}

struct fw_node *fw_add(struct fw_node *dir, const struct fw_row *row)
{
	struct fw_tree *tree = dir->tree;
	struct fw_node fresh = {
		.row = row,
		.name = row->name,
		.tree = tree,
		.branch = dir->branch,
		.parent = dir,
		.owner = dir->owner,
		.index = dir->index,
		.bytes = dir->bytes,
		.table = dir->table,
		.frozen = dir->frozen,
		.secret = dir->secret || row->flags & FW_SECRET,
		.structure = dir->structure,
		.withheld = dir->withheld,
	};
	struct fw_node *node = tree->out_of_memory ? NULL : fw_node_alloc(dir, sizeof(*node));

	if (!node) {
		tree->spare = fresh;
		return &tree->spare;
	}
	*node = fresh;
	append(dir, node);
	return node;
}

struct fw_node *fw_add_named(struct fw_node *dir, const struct fw_row *row, const char *format, ...)
{
	struct fw_node *node = fw_add(dir, row);
	va_list args;

	va_start(args, format);
	node->name = format_text(dir, format, args);
	va_end(args);
	return node;
}

void fw_add_rows(struct fw_node *dir, const struct fw_row *rows)
{
	for (const struct fw_row *row = rows; row && row->name; row++) {
		if (row->size && !fw_fits(row->offset, row->size, dir->bytes.len))
			continue;

		struct fw_node *node = fw_add(dir, row);

		node->absent = row->present && !row->present(node);
	}
}

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct fw_node *const *)a)->name, (*(struct fw_node *const *)b)->name);
}

static int compare_places(const void *a, const void *b)
{
	int order = compare_names(a, b);

	return order ? order
		     : FW_ORDER((*(struct fw_node *const *)a)->place,
				(*(struct fw_node *const *)b)->place);
}

/* Names can come from the image, where nothing keeps them apart. Linux adds #N as well. */
static void sort_children(struct fw_node *dir)
{
	struct fw_node **sorted = dir->sorted;
	bool renamed = false;

	for (struct fw_node *child = dir->first_child; child; child = child->next) {
		child->place = dir->sorted_count++;
		sorted[child->place] = child;
	}
	qsort(sorted, dir->sorted_count, sizeof(struct fw_node *), compare_places);
	for (size_t i = 1, first = 0; i < dir->sorted_count; i++) {
		if (compare_names(&sorted[first], &sorted[i])) {
			first = i;
			continue;
		}
		sorted[i]->name =
			fw_node_printf(sorted[i], "%.240s#%zu", sorted[i]->name, i - first);
		sorted[i]->frozen = "its name is repeated";
		renamed = true;
	}
	if (renamed)
		qsort(sorted, dir->sorted_count, sizeof(struct fw_node *), compare_places);
}

int fw_node_fill(struct fw_node *dir)
{
	if (dir->row->kind != FW_DIR)
		return fw_fail(ENOTDIR, "%s is not a directory", dir->name);
	if (dir->filled)
		return 0;
	fw_add_rows(dir, dir->row->children);

	int rc = dir->row->fill ? dir->row->fill(dir) : 0;

	dir->sorted = fw_node_alloc(dir, dir->child_count * sizeof(struct fw_node *));
	if (!rc && (!dir->sorted || dir->tree->out_of_memory))
		rc = fw_no_memory();
	if (rc) {
		dir->first_child = dir->last_child = NULL;
		dir->child_count = 0;
		return rc;
	}
	sort_children(dir);
	dir->filled = true;
	return dir->tree->out_of_memory ? fw_no_memory() : 0;
}

int fw_enter(struct fw_node *dir, struct fw_visit *visit)
{
	*visit = (struct fw_visit){ dir, *dir, dir->branch->chunks, dir->branch->chunks->used };
	return fw_node_fill(dir);
}

void fw_leave(struct fw_visit *visit)
{
	if (visit->before.filled)
		return;
	free_chunks_after(visit->dir->branch, visit->chunk);
	visit->chunk->used = visit->used;
	/* Filling may have pointed any of its members at what is now freed. */
	*visit->dir = visit->before;
}

struct fw_node *fw_next_listed(struct fw_node *node)
{
	while (node && (node->absent || node->unlisted))
		node = node->next;
	return node;
}

/* `typed` may end in blanks, or be the whole of a fingerprint that `name` abbreviates. */
static bool is_spelt_alike(const char *name, const char *typed)
{
	static const char hex[] = "0123456789abcdefABCDEF";
	bool is_fingerprint = strlen(name) >= SHORT_FINGERPRINT && !typed[strspn(typed, hex)];

	for (; *name && *typed; name++, typed++)
		if (tolower((uint8_t)*name) != tolower((uint8_t)*typed) &&
		    !(strchr("-_", *name) && strchr("-_", *typed)))
			return false;
	return !*name && (is_fingerprint || !fw_trim(fw_span_of(typed)).len);
}

const struct fw_node *fw_lookalike(const struct fw_node *dir, const char *name)
{
	for (const struct fw_node *it = dir->first_child; it; it = it->next)
		if (!it->unlisted && strcmp(it->name, name) != 0 && is_spelt_alike(it->name, name))
			return it;
	return NULL;
}

int fw_no_such_child(struct fw_node *dir, const char *name)
{
	FW_AUTO_BUF(names);
	const struct fw_node *child = dir->first_child, *meant = fw_lookalike(dir, name);

	if (meant)
		return fw_fail(ENOENT, "there is no '%s' in %s/; did you mean '%s'?", name,
			       dir->name, meant->name);
	for (; child && names.len < MAX_SUGGESTIONS; child = child->next)
		if (!child->unlisted)
			fw_buf_printf(&names, " %s", child->name);
	return fw_fail(ENOENT, "there is no '%s' in %s/; %s%s%s", name, dir->name,
		       names.len ? "the names are" : "it is empty", fw_buf_text(&names),
		       child ? " ..." : "");
}

static struct fw_node *filled_child(const struct fw_node *dir, const char *name)
{
	struct fw_node wanted = { .name = name }, *key = &wanted;
	struct fw_node **found = bsearch(&key, dir->sorted, dir->sorted_count,
					 sizeof(struct fw_node *), compare_names);

	return found ? *found : NULL;
}

struct fw_node *fw_listed_child(const struct fw_node *dir, const char *name)
{
	struct fw_node *child = filled_child(dir, name);

	return child && !child->absent ? child : NULL;
}

int fw_node_find_key(struct fw_node *dir, const char *key, struct fw_node **out)
{
	int rc = fw_node_fill(dir);

	if (rc < 0)
		return rc;
	fw_for_each_child(child, dir) {
		if (child->key && !strcmp(child->key, key)) {
			*out = child;
			return 0;
		}
	}
	return fw_fail(ENOENT, "it has been removed");
}

int fw_node_find(struct fw_node *dir, const char *name, struct fw_node **out)
{
	int rc = fw_node_fill(dir);

	if (rc < 0)
		return rc;

	struct fw_node *found = filled_child(dir, name);

	if (found) {
		*out = found;
		return 0;
	}
	if (!dir->row->invent)
		return fw_negative(fw_no_such_child(dir, name));

	/* Invented nodes follow the sorted ones. Reuse them, or lookups would pile up. */
	struct fw_node *last = dir->last_child;

	if (last && dir->child_count > dir->sorted_count && !strcmp(last->name, name)) {
		*out = last;
		return 0;
	}
	rc = dir->row->invent(dir, name, out);
	if (dir->last_child != last)
		dir->last_child->unlisted = true;
	return !rc && dir->tree->out_of_memory ? fw_no_memory() : rc;
}

int fw_node_lookup(struct fw_node *dir, const char *name, struct fw_node **out)
{
	int rc = fw_node_find(dir, name, out);

	if (!rc && (*out)->absent)
		return fw_fail(ENOENT, "%s is not set", name);
	return rc;
}

static int walk(struct fw_node **at, const char *path, unsigned flags, int links_left)
{
	FW_AUTO_FREE char *copy = strdup(path);
	char *state, *next;
	int rc = 0;

	if (!copy)
		return fw_no_memory();
	for (char *name = strtok_r(copy, "/", &state); !rc && name; name = next) {
		struct fw_node *dir = *at;

		next = strtok_r(NULL, "/", &state);
		if (!strcmp(name, ".."))
			*at = dir->parent ? dir->parent : dir;
		else if (!next && flags & FW_MAY_BE_ABSENT)
			rc = fw_node_find(dir, name, at);
		else if (strcmp(name, ".") != 0)
			rc = fw_node_lookup(dir, name, at);
		if (!rc && flags & FW_AS_DUMPED)
			rc = fw_node_as_dumped(at);
		if (rc < 0 || (*at)->row->kind != FW_LINK || (!next && flags & FW_NO_FOLLOW))
			continue;
		if (!links_left)
			return fw_fail(ELOOP, "too many links");

		const char *target = (*at)->target;

		*at = dir;
		rc = walk(at, target, 0, links_left - 1);
	}
	return rc;
}

int fw_tree_resolve(struct fw_tree *tree, const char *path, unsigned flags, struct fw_node **out)
{
	int rc = fw_tree_root(tree, out);

	return rc < 0 ? rc : walk(out, path, flags, MAX_LINKS);
}

int fw_node_as_dumped(struct fw_node **node)
{
	struct fw_node *link = *node, *target = link->parent;

	if (!(link->row->flags & FW_FOLLOWED))
		return 0;

	int rc = walk(&target, link->target, 0, MAX_LINKS);
	struct fw_node *copy = fw_node_alloc(link, sizeof(*copy));

	if (rc < 0 || !copy)
		return rc < 0 ? rc : fw_no_memory();
	*copy = *target;
	/* Its children must lead back to the copy. */
	copy->filled = false;
	copy->first_child = copy->last_child = NULL;
	copy->child_count = copy->sorted_count = 0;
	copy->name = link->name;
	copy->parent = link->parent;
	*node = copy;
	return 0;
}

void fw_node_path(const struct fw_node *node, struct fw_buf *out)
{
	if (node->parent && node->parent->parent) {
		fw_node_path(node->parent, out);
		fw_buf_puts(out, "/");
	}
	fw_buf_puts(out, node->name);
}
