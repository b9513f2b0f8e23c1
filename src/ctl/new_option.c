#include "ctl/new_option.h"

#include "formats/uefi/uefi.h"

#include <libgen.h>
#include <stdlib.h>

/* The last name of the path, if the others lead to a boot option that is not there yet. */
static const char *split(struct fw_tree *tree, const char *path, struct fw_node **boot, int *number)
{
	FW_AUTO_FREE char *copy = strdup(path);
	char *dir = copy ? dirname(copy) : NULL, *slash = dir ? strrchr(dir, '/') : NULL;

	if (!slash)
		return NULL;
	*slash = '\0';
	return !fw_tree_resolve(tree, dir, 0, boot) && names_new_option(*boot, slash + 1, number)
		       ? strrchr(path, '/') + 1
		       : NULL;
}

bool is_in_new_option(struct fw_tree *tree, const char *path)
{
	struct fw_node *boot;
	int number;

	return split(tree, path, &boot, &number);
}

static bool is_order_of(const struct fw_node *boot, const char *path)
{
	struct fw_node *node;

	return !fw_tree_resolve(boot->tree, path, FW_MAY_BE_ABSENT, &node) &&
	       node->parent == boot && !strcmp(node->name, "order");
}

static int make_one(struct fw_node *boot, int number, struct option_word *words, size_t count,
		    struct fw_buf *made)
{
	FW_AUTO_FREE struct option_field *fields = calloc(count + 1, sizeof(*fields));
	struct option_field *next = fields;
	bool goes_first = true;

	if (!fields)
		return fw_no_memory();
	for (struct option_word *it = words; it < words + count; it++) {
		struct fw_node *its_boot;
		int its_number;
		const char *name = split(boot->tree, it->path, &its_boot, &its_number);

		goes_first &= !is_order_of(boot, it->path);
		if (name && its_boot == boot && its_number == number) {
			*next++ = (struct option_field){ name, it->value };
			it->is_taken = true;
		}
	}
	fw_node_path(boot, made);

	int rc = compose_option(boot, number, fields, goes_first);

	if (rc >= 0)
		fw_buf_printf(made, "/%04X\n", (unsigned)rc);
	return rc < 0 ? rc : fw_buf_status(made);
}

int make_new_options(struct fw_tree *tree, struct option_word *words, size_t count,
		     struct fw_buf *made)
{
	int rc = 0;

	/* Options with a number come first, so that "new" takes none of theirs. */
	for (int has_number = 1; has_number >= 0; has_number--) {
		for (size_t i = 0; !rc && i < count; i++) {
			struct fw_node *boot;
			int number;

			if (!words[i].is_taken && split(tree, words[i].path, &boot, &number) &&
			    (number != ANY_NUMBER) == has_number)
				rc = make_one(boot, number, words, count, made);
		}
	}
	return rc;
}
