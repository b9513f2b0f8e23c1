/* A list's entries under the names NAME and NAME.N. It lasts as long as the nodes. */
#pragma once

#include "formats/tl/list.h"
#include "tree/tree.h"

struct payload {
	struct fw_table table;
	struct tl *tl;
	struct entry entry; /* with an offset of 0 if writing would add it */
	size_t number;	    /* among all entries */
	size_t earlier;	    /* entries with the same tag */
	size_t suffix;	    /* of its name, which outlasts the removal of those */
};

struct catalogue {
	struct payload blank; /* what each payload starts from */
	size_t count;
	struct payload **in_order; /* ends with NULL */
	struct payload by_tag[];
};

/* Of the list in the directory's bytes. NULL if memory ran out. */
struct catalogue *catalogue_new(struct fw_node *dir, const struct payload *blank);
/* Finds the entry that a name means, or makes one up if it was removed or is the next. */
int catalogue_find(struct fw_node *dir, const struct catalogue *catalogue, const char *name,
		   struct payload **out);
