/* The hashes of a FIT's image, which cover its bytes as they are stored. */
#pragma once

#include "formats/fit/images.h"

/* Why fwfs could not mend this image after an edit, or NULL. It hashes nothing. */
const char *fit_why_opaque(const struct fit *fit, const struct fit_image *image);
/* Fails with -EUCLEAN, naming the first hash that is wrong. It passes over unknown kinds. */
int fit_verify_hashes(const struct fit *fit, const struct fit_image *image);
/* `bytes` are those that the FIT was read from. */
int fit_mend_hashes(const struct fit *fit, const struct fit_image *image, uint8_t *bytes);
/* Appends what its hashes say, to tell whether an edit has changed that. */
void fit_list_hashes(const struct fit *fit, const struct fit_image *image, struct fw_buf *out);
