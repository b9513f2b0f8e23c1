/* The life of an image. */
#pragma once

#include "image/source.h"

/* It has no source yet. The options must outlast it. */
int fw_image_new(const struct fw_options *options, struct fw_image **out);
/* The same, with a twin of each source of another image. */
int fw_image_copy_sources(const struct fw_image *image, enum fw_twin kind, struct fw_image **out);
int fw_image_sync(struct fw_image *image);
/* Drops whatever fw_image_sync() has not made durable. */
void fw_image_close(struct fw_image *image);
