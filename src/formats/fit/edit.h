/* Every edit of a FIT. Each mends the hashes of what it changes, or is refused. */
#pragma once

#include "formats/fit/images.h"
#include "image/codec.h"

/* Whether the tree must keep its totalsize. */
bool fit_tree_is_fixed(const struct fw_instance *instance, const struct fit *fit);
/* Why an image cannot be replaced, as far as that shows without hashing it; or NULL. */
const char *fit_why_frozen(const struct fit *fit, const struct fit_image *image);

/* A size that the payload certainly cannot pass. */
uint64_t fit_room_for(const struct fw_instance *instance, const struct fit *fit,
		      const struct fit_image *image);

/* The new tree is sound, and laid out as libfdt leaves it. */
int fit_replace_tree(struct fw_instance *instance, struct fw_span tree);
int fit_replace_payload(struct fw_instance *instance, size_t index, struct fw_span data);
int fit_set_default(struct fw_instance *instance, struct fw_span name);
