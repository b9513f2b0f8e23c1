/* vars/: a list of name=value entries with backslash escapes, as U-Boot and GRUB keep one. */
#pragma once

#include "image/structure.h"

struct env_dialect {
	char terminator;  /* of an entry. If a value can hold it, a backslash comes before it */
	bool drops_empty; /* its reader skips leading blanks, and takes "name=" as a removal */
	const struct fw_row *variable;
	/* The entries, each with its terminator. */
	struct fw_span (*entries)(const struct fw_structure *structure);
	int (*replace)(struct fw_structure *structure, struct fw_span entries);
};

/* Takes the first entry off *rest, with its terminator if it has one. False at the end. */
bool env_next_entry(const struct env_dialect *dialect, struct fw_span *rest, struct fw_span *entry);
/* Appends the name of each variable that is set, as a struct fw_span, in order and once. */
int env_list_names(const struct env_dialect *dialect, struct fw_span entries, struct fw_buf *names);
/* The order of those names, for qsort() and bsearch(). */
int env_compare_names(const void *left, const void *right);

/* For the row of vars/. Its `fill` calls env_fill(). */
int env_fill(struct fw_node *dir, const struct env_dialect *dialect);
int env_invent(struct fw_node *dir, const char *name, struct fw_node **out);

/* For the row of a variable. */
int env_show(const struct fw_node *node, struct fw_buf *out);
int env_store(struct fw_node *node, struct fw_span value);
int env_remove(struct fw_node *node);
