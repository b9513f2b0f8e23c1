/* Saying what a source is, where fwfs cannot open it. */
#pragma once

#include "image/source.h"

/* Makes what looks like an archive read-only, unless -o container=raw was given. */
int fw_doubt_archive(struct fw_source *source);
/* For a source in which no format found anything: refuses it by name, or returns 0. */
int fw_refuse_by_name(struct fw_source *source);
