/* Finding the structures in an image's sources. */
#pragma once

#include "image/source.h"

/* Opens, locks and probes. The options must outlast the image. */
int fw_image_open(const struct fw_options *options, char *const *paths, size_t count,
		  struct fw_image **out);
/* The last of those steps, for an image whose sources were added by hand. */
int fw_image_probe(struct fw_image *image);
/* Probes the image's sources afresh, as a second image. The first must outlast it. */
int fw_image_twin(const struct fw_image *image, enum fw_twin kind, struct fw_image **out);
/* Fails if a source has partitions and nothing else, which leaves nothing to verify. */
int fw_refuse_bare_partitions(struct fw_image *image);
