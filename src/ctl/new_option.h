/* For `set`: the words that together make a boot option, as uefi/boot/new/path=... does. */
#pragma once

#include "image/image.h"

struct option_word {
	const char *path;
	struct fw_span value;
	bool is_taken;
};

/* Whether the path leads into a boot option that is not there yet. */
bool is_in_new_option(struct fw_tree *tree, const char *path);
/*
 * Makes the options that the words ask for, and appends a line with each one's directory. A word
 * that leads into none needs no value.
 */
int make_new_options(struct fw_tree *tree, struct option_word *words, size_t count,
		     struct fw_buf *made);
