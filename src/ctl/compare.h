/* Printing how two trees differ, for diff and --dry-run. */
#pragma once

#include "ctl/call.h"

/* NULL stands for an image with nothing in it. Returns 1 if they differ. */
int compare_images(struct fw_image *old, struct fw_image *new, bool show_secrets, bool as_json);
/* Prints what a trial has changed in the image's sources. */
int print_changes(struct fw_image *image);
