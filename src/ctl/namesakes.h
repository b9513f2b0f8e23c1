/* Structures of several sources that differ only in their number, as uefi and uefi.1 do. */
#pragma once

#include "image/image.h"

/*
 * `set *.fd uefi/PATH=VALUE` reads as if it changed every store. Names each source that has a
 * namesake of what a path starts with, and that none of the paths leads to.
 */
void warn_of_namesakes(struct fw_image *image, char *const *paths, size_t count);
