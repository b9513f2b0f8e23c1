/* U-Boot's legacy image, which is also the form of a boot script. */
#pragma once

#include "image/format.h"

#define UIMAGE_HEADER_SIZE 64

extern const struct fw_format uimage_format;

/* Sets the data's size and both CRCs, in bytes that hold at least a header. */
void uimage_seal(struct fw_buf *image);
