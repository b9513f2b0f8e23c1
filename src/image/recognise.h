/* Saying what a source is, where fwfs cannot open it. */
#pragma once

#include "image/format.h"

/*
 * Refuses a container, a compressed file, a core or a pool set, unless
 * -o container=raw was given. Their bytes can pass for an image, and are none.
 * What looks like an archive is only made read-only.
 */
int fw_check_is_raw(struct fw_source *source);
/* For a source in which no format found anything: refuses it by name, or returns 0. */
int fw_refuse_by_name(struct fw_source *source);
