/*
 * The tree is a cache of what the formats know. A directory is filled when it
 * is first asked for, and an edit drops the nodes of its branch: a node pointer
 * is good until the next fw_tree_root().
 */
#pragma once

#include "store/store.h"
#include "tree/row.h"

#include <sys/types.h>

/* Bytes that are edited as a whole. Tables nest: each `replace` ends in its parent's. */
struct fw_table {
	struct fw_span bytes;
	size_t limit; /* how long it may become */
	int (*replace)(struct fw_table *table, struct fw_span bytes);
	/* Optional: refuses the start of new contents, if no rest could make them acceptable. */
	int (*admit)(struct fw_table *table, struct fw_span start);
};

/* Where written bytes come from. It matters to a file that takes both bytes and text. */
enum fw_intent {
	FW_TYPED,
	FW_COPIED, /* from another file, as a whole */
	FW_EXACT,
};

/* Nodes that are dropped together. Zero-initialise it. */
struct fw_branch {
	struct fw_chunk *chunks;
	struct fw_node *stem; /* the parent of its first nodes; NULL if they are outdated */
	uint64_t epoch;
};

struct fw_node {
	const struct fw_row *row;
	const char *name;
	/* Its identity among its siblings, if that can outlast its name or has other spellings. */
	const char *key;
	struct fw_tree *tree;
	struct fw_branch *branch;
	struct fw_node *parent;

	/* What the row's functions work on. A child starts with its parent's. */
	void *owner;
	size_t index;
	struct fw_span bytes;
	struct fw_table *table; /* which `bytes` lie in, if they can be edited */
	const char *frozen;	/* why nothing here can be changed */
	bool secret;
	struct fw_instance *instance; /* that a directory shows; its children do not inherit it */
	struct fw_instance *held;     /* a further one, which its `fill` has found */
	void *structure;	      /* that it is part of, as the tree's owner knows them */
	mode_t withheld;	      /* permissions that its source does not give */
	enum fw_intent intent;	      /* of the write in progress */
	bool is_restored;	      /* see fw_node_restore() */

	struct fw_store *store; /* of a block file; borrowed */
	/* Of a link; or NAME or ../NAME of another block file, with the very same bytes and mode.
	 */
	const char *target;
	bool absent;   /* can be created, but is not there */
	bool unlisted; /* another spelling of something that is listed */
	bool is_draft; /* removing it destroys nothing */

	bool filled;
	size_t place; /* among its siblings */
	size_t child_count, sorted_count;
	struct fw_node *first_child, *last_child, *next, **sorted;
};

struct fw_tree {
	const struct fw_row *root_row;
	void *owner;
	bool allow_delete;
	uint64_t generation;   /* changes when the nodes are dropped */
	uint64_t destructions; /* counts the edits that nothing can take back */

	struct fw_branch trunk; /* the root, and what is in no other branch */
	uint64_t epoch;		/* changes when all branches are outdated */
	struct fw_node spare;	/* what the builders return when memory runs out */
	bool out_of_memory;
	bool follows_blocks; /* writes to a block file can change the nodes */
};

int fw_tree_root(struct fw_tree *tree, struct fw_node **out);
/* Has the next fw_tree_root() start afresh. */
void fw_tree_invalidate(struct fw_tree *tree);
/* The same for one branch. The others keep their nodes. */
void fw_branch_invalidate(struct fw_node *node);
void fw_branch_free(struct fw_branch *branch);
void fw_tree_free(struct fw_tree *tree);
/* For `fill`: adds the branch's nodes. If they are outdated, `grow` first adds them to a stem. */
int fw_graft(struct fw_node *dir, struct fw_branch *branch, void (*grow)(struct fw_node *stem),
	     void *owner);

/*
 * Building, for `fill` and `invent`. The fw_add*() calls never return NULL: a
 * failed allocation is remembered, and fails the directory as a whole.
 */
struct fw_node *fw_add(struct fw_node *dir, const struct fw_row *row);
struct fw_node *fw_add_named(struct fw_node *dir, const struct fw_row *row, const char *format, ...)
	FW_PRINTF(3, 4);
/* Leaves out fields that lie beyond the directory's bytes. */
void fw_add_rows(struct fw_node *dir, const struct fw_row *rows);
/* Zeroed memory that lasts as long as the nodes, or NULL. */
void *fw_node_alloc(struct fw_node *node, size_t size);
const char *fw_node_printf(struct fw_node *node, const char *format, ...) FW_PRINTF(2, 3);

/* Fills a directory, after which its children can be walked. */
int fw_node_fill(struct fw_node *dir);
/*
 * For a walk over a whole tree, which would otherwise hold every node at once. Leaving frees the
 * nodes below a directory, unless it was filled before. Only nodes below it may be used meanwhile.
 */
struct fw_visit {
	struct fw_node *dir, before;
	struct fw_chunk *chunk;
	size_t used;
};
/* Fills the directory. It must be left even if that fails. */
int fw_enter(struct fw_node *dir, struct fw_visit *visit);
void fw_leave(struct fw_visit *visit);
struct fw_node *fw_next_listed(struct fw_node *node);
#define fw_for_each_child(child, dir)                                                              \
	for (struct fw_node *child = fw_next_listed((dir)->first_child); child;                    \
	     child = fw_next_listed(child->next))

/* The child of a filled directory that is listed under this name, or NULL. */
struct fw_node *fw_listed_child(const struct fw_node *dir, const char *name);
/* Finds the listed child that has this key. */
int fw_node_find_key(struct fw_node *dir, const char *key, struct fw_node **out);
/* Finds a child, which may be absent. */
int fw_node_find(struct fw_node *dir, const char *name, struct fw_node **out);
/* Finds a child that is there, or says what is. */
int fw_node_lookup(struct fw_node *dir, const char *name, struct fw_node **out);
/* A child of a filled directory of which `name` seems a misspelling, or NULL. */
const struct fw_node *fw_lookalike(const struct fw_node *dir, const char *name);
/* Refuses a name in dir, listing what would do. */
int fw_no_such_child(struct fw_node *dir, const char *name);

enum fw_resolve_flag {
	FW_NO_FOLLOW = 1 << 0,	   /* a link at the end is the result */
	FW_MAY_BE_ABSENT = 1 << 1, /* the last name may be one that writing would create */
	FW_AS_DUMPED = 1 << 2,	   /* see fw_node_as_dumped() */
};
int fw_tree_resolve(struct fw_tree *tree, const char *path, unsigned flags, struct fw_node **out);
/* What a dump shows for a node: itself, or for a link with FW_FOLLOWED a copy of its target. */
int fw_node_as_dumped(struct fw_node **node);
/* Appends the path from the root, without a leading slash. */
void fw_node_path(const struct fw_node *node, struct fw_buf *out);
