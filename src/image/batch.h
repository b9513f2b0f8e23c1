/* Several edits as one update. */
#pragma once

#include "image/model.h"

typedef int fw_edits(struct fw_image *image, void *context);

/* Stores the edits together at the end. After a failure, close the image, which drops them. */
int fw_batch(struct fw_image *image, fw_edits *edits, void *context);
/* Makes the edits in a twin, to find a late refusal: changes to labels and disks go one by one. */
int fw_rehearse(const struct fw_image *image, fw_edits *edits, void *context);
