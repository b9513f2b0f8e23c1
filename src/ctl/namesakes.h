/* Structures of several sources that differ only in their number, as uefi and uefi.1 do. */
#pragma once

#include "image/image.h"

/*
 * `set *.fd uefi/PATH=VALUE` reads as if it changed every store. Fails if one of the paths has
 * a namesake in a source that none of them leads to.
 */
int refuse_unreached_namesakes(struct fw_image *image, char *const *paths, size_t count);
