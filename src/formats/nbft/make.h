/* `fwfsctl new nbft` */
#pragma once

#include "image/maker.h"

extern const struct fw_maker nbft_makers[];

/* A host, and if asked one interface and one subsystem. `size` may be 0. */
int nbft_new(bool with_descriptors, size_t size, struct fw_buf *out);
