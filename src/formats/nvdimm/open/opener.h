/* Sources that only NVDIMMs have: /dev/nmemN, and a label area in a file of its own. */
#pragma once

#include "image/medium.h"

extern const struct fw_opener nvdimm_opener;

/* Of a source that nvdimm_opener has opened: the size of the label area at its end. */
uint64_t opened_label_size(const struct fw_source *source);
/* Whether it is a whole namespace of this machine, with its info blocks showing. */
bool is_forced_raw(const struct fw_source *source);
